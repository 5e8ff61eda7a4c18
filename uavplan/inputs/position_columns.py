"""Find the columns of a table that hold its positions."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

from uavplan.errors import InputError
from uavplan.inputs import headers
from uavplan.inputs.coordinates import parse_angle, parse_pair
from uavplan.inputs.headers import AxisHeader
from uavplan.inputs.numbers import is_number
from uavplan.inputs.tables import Table, as_text

WKT_POINTS = re.compile(r"(?i)(?:srid=(\d+);)?\s*(?:multi)?point\s*(?:zm|z|m)?\s*(?:\(|empty)")
POSITION_ROLES = ("lat", "lon", "x", "y", "position")

_SAMPLE_CELLS = 50


class AxisPair(NamedTuple):
    """The headers of the two coordinates. `in_degrees` says that they are called longitude and latitude."""

    east: str
    north: str
    in_degrees: bool


def names_positions(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How surely, from 0 to 2, a row reads like the header of a layout, given the columns that the user has `chosen`."""
    if named := [chosen[role] for role in POSITION_ROLES if chosen.get(role)]:
        return all(headers.find_header(name, cells) for name in named)
    axes = {found.axis for cell in cells if len(cell) < 80 and (found := headers.axis_of(cell))}
    has_pair = axes >= {"lat", "lon"} or axes >= {"x", "y"}
    return 2 if has_pair else any(len(cell) < 40 and headers.may_hold_positions(cell) for cell in cells)


def axis_pairs(table: Table, chosen: Mapping[str, str], prefer_grid: bool) -> list[AxisPair]:
    """The pairs of columns that could be the coordinates, the likeliest first. `chosen` holds headers of `table`."""
    found = {header: headers.axis_of(header) for header in table.columns if header not in chosen.values()}
    usable = [
        axis for header, axis in found.items() if axis and not headers.is_aside(header) and _is_numeric(table, header)
    ]
    east, north = chosen.get("lon") or chosen.get("x"), chosen.get("lat") or chosen.get("y")
    if east and north:
        return [AxisPair(east, north, "lon" in chosen or "lat" in chosen)]
    if east or north:
        usable += [AxisHeader(chosen[axis], axis, -9, ()) for axis in ("lat", "lon", "x", "y") if chosen.get(axis)]
    ranked = []
    for x, y in product(usable, repeat=2):
        if (x.axis, y.axis) in (("lon", "lat"), ("x", "y")) and east in (None, x.header) and north in (None, y.header):
            unlike = len(_qualifiers(x) ^ _qualifiers(y))
            if not unlike or max(x.doubt, y.doubt) < 3:
                filled = sum(cell is not None for cell in table.columns[y.header])
                is_other_kind = (x.axis == "x") != prefer_grid
                doubt = max(x.doubt, y.doubt) > 1 + (x.axis == "x")
                rank = (not filled, doubt, is_other_kind, unlike, -filled, len(_qualifiers(y)))
                ranked.append((rank, AxisPair(x.header, y.header, x.axis == "lon")))
    return [pair for _, pair in sorted(ranked, key=lambda entry: entry[0])]


def pair_column(table: Table) -> str | None:
    """The column that has both coordinates in each cell, as WKT under any header or as a pair under a telling one."""
    for header in sorted(table.columns, key=lambda header: not headers.may_hold_positions(header)):
        sample = [as_text(cell) for cell in _sample(table, header)]
        telling = headers.may_hold_positions(header)
        if sample and sum(_is_position(text, telling) for text in sample) >= len(sample) / 2:
            return header
    return None


def whole_angles(table: Table, header: str, hemispheres: str) -> list[object]:
    """The cells of a column of degrees, joined with their minutes, seconds and hemisphere where those stand apart."""
    after = list(table.columns)[list(table.columns).index(header) + 1 :]
    parts = [header]
    for unit in ("m|min|mins|minutes?|minuten|minutos", "s|sec|secs|second[es]*|sek|sekunden|seg|segundos"):
        if (
            after
            and any(re.fullmatch(unit, word) for word in headers.words(after[0]))
            and _continues(table, parts[-1], after[0])
        ):
            parts.append(after.pop(0))
    letters = _hemisphere_cells(table, header, after[:1], hemispheres)
    if len(parts) == 1 and not any(letters):
        return table.columns[header]
    rows = zip(*(table.columns[part] for part in parts), letters, strict=True)
    return [" ".join(filter(None, map(as_text, row))) if row[0] is not None else None for row in rows]


def _continues(table: Table, whole: str, fraction: str) -> bool:
    """Whether the column `fraction` holds sixtieths of the whole numbers in the column `whole`."""
    same_axis = headers.axis_of(fraction) or len(headers.words(fraction)) <= 2
    return bool(same_axis) and all(re.fullmatch(r"\D?\d+\D?", as_text(cell)) for cell in _sample(table, whole))


def _hemisphere_cells(table: Table, header: str, beside: list[str], hemispheres: str) -> list[str | None]:
    """For each row, the hemisphere that another column or the header gives to a number that has no letter itself."""
    own_axis = headers.axis_of(header)
    letters: list[object] = [None] * len(table.places)
    negative = {"NS": {"s", "south", "sud", "sur"}, "EW": {"w", "west", "ouest", "oeste"}}[hemispheres]
    said = set(headers.words(header))
    if said & negative and not said & {"n", "north", "e", "east", "negative", "neg", "wgs"}:
        letters = [hemispheres[1]] * len(letters)
    for other, cells in table.columns.items():
        axis = headers.axis_of(other)
        related = own_axis and axis and axis.axis == own_axis.axis
        named = "".join(headers.words(other)).upper() == hemispheres or "hem" in other.lower()
        # A neighbour with a name of its own, such as "aspect", may hold the same letters and mean something else.
        nameless = other in beside and re.fullmatch(r"(?i)(column|dir|direction|ref|h)\W*\d*\W*", other)
        values = {as_text(cell).upper()[:1] for cell in cells if cell is not None}
        if other != header and (related or named or nameless) and values and values <= set(hemispheres):
            letters = cells
    bare = [is_number(cell) or not re.search("[A-Za-z]", as_text(cell)) for cell in table.columns[header]]
    return [as_text(letter)[:1] if letter and is_bare else None for letter, is_bare in zip(letters, bare, strict=True)]


def _qualifiers(axis: AxisHeader) -> set[str]:
    """The words that tell one pair of coordinates from another, as "start" and "end" do."""
    return {word for word in axis.rest if not headers.named_axes(word) and word not in ("s", "w", "south", "west")}


def _sample(table: Table, header: str) -> list[object]:
    """The first cells of a column that have a digit in them."""
    with_digits = (cell for cell in table.columns[header] if re.search(r"\d", as_text(cell)))
    return [cell for cell, _ in zip(with_digits, range(_SAMPLE_CELLS), strict=False)]


def _is_numeric(table: Table, header: str) -> bool:
    """Whether a column has figures rather than names. They need not be right: wrong ones get their own messages."""
    return all(cell is None for cell in table.columns[header]) or any(
        is_number(cell) or _is_angle(cell) or not re.search("[A-Za-z]{2}", as_text(cell))
        for cell in _sample(table, header)
    )


def _is_angle(cell: object) -> bool:
    with suppress(InputError):
        return parse_angle(cell) is not None
    return False


def _is_position(text: str, telling_header: bool) -> bool:
    with suppress(InputError):
        return bool(WKT_POINTS.match(text) or ((parse_pair(text)[0].axis or telling_header) and not is_number(text)))
    return False
