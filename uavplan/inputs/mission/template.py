"""Write a mission file in which every usual key has a comment on what it does."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from uavplan.inputs.mission.overrides import dotted_values, overridden
from uavplan.inputs.mission.toml_text import spelled
from uavplan.model.arguments import REPEATED_TABLES, each_table
from uavplan.model.mission import TABLES, Mission

# For each table, its keys with a comment each. The value shown is the default, unless an example follows.
_KEYS: dict[str, dict[str, tuple[str, ...]]] = {
    "": {
        "name": ("",),
        "deadline": ("when all must have landed; with none, only the batteries set a limit", '"40 min"'),
        "start": ("the first launch; lets windows be clock times", "2026-06-01T09:00:00"),
        "min_sensors": ("collect from at least this many sensors", "0"),
        "prefer": ("among plans that collect as much: soonest, fewest_sorties or least_energy", '"soonest"'),
        "move_mps": ("a pilot's speed between launch sites, in a straight line", "5"),
        "zones": ("airspace to keep out of", '["no-fly.geojson"]'),
        "terrain": ("ground heights: a file, a list or a folder. `uavplan terrain` downloads one", '"dem.tif"'),
    },
    "sensors": {
        "file": ("",),
        "crs": ("only where the file does not say", '"EPSG:32633"'),
        "columns.value": ("only where a column's name is not recognised", '"priority"'),
        "where": ("keep only the rows that match", '{ status = "active" }'),
        "merge": ("rows that repeat a site's name and position are one sensor", "true"),
        "skip": ("ids to leave out", '["A7"]'),
        "require": ("ids that must be visited", '["B2"]'),
        "revalue": ("new values, by id", "{ C3 = 5 }"),
        "value": ("this and the keys below are defaults for columns of the same name",),
        "service": ("time to download",),
        "opens": ("the earliest start of a download; `closes` is the latest",),
        "closes": ("", '"20 min"'),
        "half_life": ("the value halves in this time", '"15 min"'),
        "fill_time": ("the buffer refills in this time, which makes revisits pay", '"10 min"'),
        "max_visits": ("",),
        "required": ("",),
        "radio_range_m": ("slant range; without it the drone hovers overhead", "100"),
        "on_the_move": ("with a radio range: download while flying", "true"),
    },
    "base": {
        "lat": ("where to launch and land",),
        "lon": ("",),
        "name": ("", '"South gate"'),
    },
    "flight": {
        "height_m": ("over the launch point, or with terrain over each sensor's ground",),
        "zone_margin_m": ("distance kept from zones",),
        "wind_mps": ("",),
        "wind_from_deg": ("0 is from the north, 90 from the east",),
        "max_distance_m": ("never fly further than this from the launch site", "500"),
        "straight_return": ("fly only where the straight way home is clear of zones", "true"),
    },
    "vehicle": {
        "preset": ("`uavplan plugins` lists them; the keys below override it",),
        "autopilot": ("px4, ardupilot or dji: each flies a mission in its own time",),
        "count": ("vehicles flying at once",),
        "sorties": ('batteries for each vehicle: a number, or "auto" for as many as it takes',),
        "swap": ("time to change a battery",),
        "speed_mps": ("ground speed asked of the autopilot",),
        "battery_wh": ("or give battery_mah and cells",),
        "first_charge": ("share left in the first battery",),
        "reserve": ("share of the battery left on landing",),
        "hover_w": ("power in a hover",),
        "cruise_w": ("power in level flight at speed_mps. `uavplan calibrate` fits both to logs",),
        "mass_kg": ("the mass, with the battery, at which those powers hold", "2.0"),
        "payload_kg": ("what it carries besides",),
    },
}
_SEVERAL = {
    "base": '# For several launch sites, write [[base]] above each, or give only file = "stops.gpx" under [base].',
    "vehicle": "# For unlike vehicles, write [[vehicle]] above each kind.",
}
_HEADING = """\
# A uavplan mission. Remove the # before a key to set it. Give times in seconds, or with units: "25 min".
# Paths are relative to this file.
"""


def template_values(mission: Mission, overrides: Mapping[str, object], folder: Path) -> dict[str, object]:
    """The dotted keys that make `mission` again from a file in `folder`, given the `overrides` it was made with.

    Unless those say otherwise, it has as many sorties as it takes.
    """
    values = {key: value for key, value in dotted_values(overrides).items() if value is not None}
    tables = overridden({"vehicle": {}}, values)
    values = {key: value for key, value in values.items() if key.partition(".")[0] not in REPEATED_TABLES}
    sites = [base.model_dump() for base in mission.bases]
    if isinstance(tables["base"], dict) and "file" in tables["base"]:
        sites = [tables["base"] | {"file": _seen_from(folder, Path(tables["base"]["file"]).expanduser())}]
    vehicles = [{"sorties": "auto"} | table for table in each_table(tables["vehicle"])]
    values |= {"name": mission.name, "base": sites, "vehicle": vehicles}
    if mission.layout.file:
        values["sensors.file"] = _seen_from(folder, mission.layout.file)
    if tiles := [_seen_from(folder, path) for path in mission.terrain_paths]:
        values["terrain"] = tiles if len(tiles) > 1 else tiles[0]
    if mission.zone_files:
        values["zones"] = [_seen_from(folder, path) for path in mission.zone_files]
    if table := values.get("sensors.reward_options.file"):
        values["sensors.reward_options.file"] = _seen_from(folder, Path(table))
    return values


def _seen_from(folder: Path, path: Path) -> Path:
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(path.parent.resolve(), folder.resolve()), path.name)
    return path.absolute()


def mission_text(values: Mapping[str, object], comments: Mapping[str, str]) -> str:
    """A mission file that sets the dotted keys in `values`, where `base` and `vehicle` are lists of tables.

    `comments` replaces the comments of some keys.
    """
    tables: dict[str, list[dict[str, object]]] = {name: [{}] for name in _KEYS}
    for dotted, value in values.items():
        if dotted in REPEATED_TABLES:
            tables[dotted] = each_table(value)
        else:
            table, _, key = dotted.partition(".") if "." in dotted else ("", "", dotted)
            tables.setdefault(table, [{}])[0][key] = value
    lines = [_HEADING]
    for table, several in tables.items():
        heading = f"\n[[{table}]]" if len(several) > 1 else f"\n[{table}]"
        for given in several:
            lines += [heading] * bool(table) + list(_lines(table, given, comments))
        lines += [_SEVERAL[table]] if table in _SEVERAL and len(several) == 1 and "file" not in several[0] else []
    return "\n".join(lines) + "\n"


def _lines(table: str, given: Mapping[str, object], comments: Mapping[str, str]) -> Iterator[str]:
    known = {} if table == "base" and "file" in given else _KEYS.get(table, {})
    for key in dict.fromkeys([*known, *given]):
        comment, *example = known.get(key, ("",))
        if given.get(key) is not None:
            line = f"{key} = {spelled(given[key])}"
        elif key in known:
            line = f"# {key} = {example[0] if example else spelled(TABLES[table].model_fields[key].default)}"
        else:
            continue
        comment = comments.get(f"{table}.{key}", comment)
        yield f"{line:<31} # {comment}" if comment else line
