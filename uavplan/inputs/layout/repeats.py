"""Make one sensor of the rows that repeat a name and a position, as lists of deployments and of channels do."""

from collections.abc import Callable, Sequence
from typing import Any

from uavplan.inputs.layout.points import Point
from uavplan.inputs.tables.findings import Findings
from uavplan.inputs.tables.table import as_text
from uavplan.wording import listed

# Which of its rows' figures a merged sensor takes, and the word for that. Figures are never added up.
_TAKEN: dict[str, tuple[Callable[..., Any], str]] = {
    "value": (max, "highest"),
    "service": (max, "longest"),
    "half_life": (min, "shortest"),
    "fill_time": (min, "shortest"),
    "max_visits": (max, "highest"),
    "required": (max, "strictest"),
    "radio_range_m": (min, "shortest"),
    "elevation": (max, "highest"),
}


def merge_repeats(
    points: Sequence[Point], header: str, own: dict[str, dict[int, Any]], findings: Findings
) -> list[Point]:
    """The first of each group of `points` with one name under `header`, one position and one window.

    `own` holds each attribute by row. The figures of a group's first row are replaced by those of the group.
    """
    table = findings.table
    groups: dict[object, list[Point]] = {}
    for point in points:
        name = as_text(table.columns[header][point.row])
        window = [own.get(edge, {}).get(point.row) for edge in ("opens", "closes")]
        groups.setdefault((name or point.row, point.spot, *window), []).append(point)
    repeated = [[point.row for point in group] for group in groups.values() if len(group) > 1]
    taken = {attribute: _TAKEN[attribute] for attribute in own if attribute in _TAKEN}
    rules = [f"the {word} {attribute}" for attribute, (_, word) in taken.items()]
    remark = (
        f'{sum(map(len, repeated)):,} rows that repeat the same "{header}" and position were merged into '
        f"{len(repeated):,}. Each is one sensor with one download"
        f"{f', and {listed(rules, len(rules))} of its rows' if rules else ''} "
        "(merge = false in [sensors] keeps every row)"
    )
    for rows in repeated:
        for attribute, (pick, _) in taken.items():
            if figures := [figure for row in rows if (figure := own[attribute].get(row)) is not None]:
                own[attribute][rows[0]] = pick(figures)
        findings.remark(remark, rows[0], f"{as_text(table.columns[header][rows[0]])}, {len(rows):,} rows")
    return [group[0] for group in groups.values()]
