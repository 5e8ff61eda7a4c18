"""A checked draft as the page's script reads it. Places are [lon, lat]."""

import re
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uavplan.errors import InputError
from uavplan.geo.globe import polygons
from uavplan.inputs.layout.position_columns import names_positions
from uavplan.inputs.tables.headers import find_header
from uavplan.inputs.tables.table import as_text, read_with_plugin, tables_in
from uavplan.model.arguments import each_table
from uavplan.model.mission import Base, MapTiles, Mission, Position
from uavplan.model.sensor import COLUMN_ROLES, Layout
from uavplan.model.validation import Fault
from uavplan.model.zone import name_key
from uavplan.outputs.map.tiles import base_maps
from uavplan.server.checking import Checked, Memo
from uavplan.server.document import Document, names_in
from uavplan.server.form import form
from uavplan.server.messages import reworded
from uavplan.server.terrain import terrain_view

_ROWS_SHOWN, _COLUMNS_SHOWN = 4, 200
_NUMBERED_TABLE = re.compile(r"\[\[(\w+)\]\] (\d+)(?:, (.*))?")


def view(document: Document, checked: Checked, memo: Memo) -> dict[str, Any]:
    """Everything that the set-up shows. A fault of the terrain is added to those of `checked`."""
    written, keys = document.keys(), checked.keys
    layout = keys["sensors"] if isinstance(keys.get("sensors"), Layout) else Layout()
    cleared = [name for name in each_table(written.get("cleared_zones")) if isinstance(name, str)]
    is_cleared = {*map(name_key, cleared)}.__contains__
    terrain = terrain_view(checked, memo)
    return {
        "text": document.text,
        "form": form(written, str(keys.get("name", ""))),
        "layout": layout.file and _layout(layout.file, layout, checked, memo),
        "sensors": [[one.id, one.lon, one.lat, one.value, one.required] for one in _sensors(checked)],
        "choices": {"skip": layout.skip, "require": layout.require, "revalue": list(layout.revalue.items())},
        "sites": _sites(keys.get("base")),
        "sitesAreTables": all(
            isinstance(one, dict) and "file" not in one for one in each_table(written.get("base", {}))
        ),
        "landing": next(iter(_sites(keys.get("landing"))), None),
        "files": {key: _names(written.get(key), document) for key in ("zones", "terrain")},
        "cleared": cleared,
        "drawn": [zone.model_dump() | {"cleared": is_cleared(name_key(zone.name))} for zone in document.drawn],
        "zones": [
            {"name": zone.name, "heights": zone.heights(), "area": _rings(zone.area), "restricts": zone.restricts}
            | {"cleared": is_cleared(name_key(zone.name))}
            for zone in checked.zones
            if not zone.about_file
        ],
        "terrain": terrain,
        "baseMaps": [asdict(one) for one in base_maps(checked.mission or Mission.model_construct(map=MapTiles()))],  # type: ignore[call-arg]
        "faults": [_fault(fault) for fault in dict.fromkeys(checked.faults)],
        "warnings": list(map(reworded, checked.warnings)),
    }


def _sensors(checked: Checked) -> tuple[Any, ...]:
    return checked.reading.sensors if checked.reading else ()


def _names(given: object, document: Document) -> list[str]:
    return [name for name in names_in(given) if not (document.drawn and name == document.drawn_file)]


def _layout(file: Path, layout: Layout, checked: Checked, memo: Memo) -> dict[str, Any]:
    """How the layout was read or, if it could not be, what there is to choose from."""
    layers, table, reading = [], None, checked.reading
    with suppress(InputError):
        is_header = partial(names_positions, chosen=layout.columns)
        tables = memo.of("tables", [file], layout.columns, lambda: tables_in(read_with_plugin(file), "", is_header))
        layers = [one.part for one in tables if one.part]
        table = next((one for one in tables if one.part == find_header(layout.layer or "", layers)), tables[0])
    table = reading.findings.table if reading else table
    columns = list(table.columns.items())[:_COLUMNS_SHOWN] if table else []
    return {
        "file": file.name,
        "crs": reading and reading.crs_name,
        "layers": layers,
        "layer": layout.layer or "",
        "columns": [[header, *map(as_text, cells[:_ROWS_SHOWN])] for header, cells in columns],
        "roles": [
            {"role": role, "chosen": layout.columns.get(role), "taken": reading and reading.columns.get(role)}
            for role in COLUMN_ROLES
        ],
    }


def _sites(given: object) -> list[dict[str, Any]]:
    """Each launch site, with `place` None if its position cannot be read."""
    sites = []
    for table in each_table(given) if given else ():
        table = dict(zip(("lat", "lon"), table, strict=False)) if isinstance(table, list | tuple) else table
        own = {key: table.get(key) if isinstance(table, dict) else None for key in Base.model_fields}
        site: dict[str, Any] = {key: as_text(value) for key, value in own.items()} | {"place": None}
        with suppress(InputError):
            at = Position(lat=own["lat"], lon=own["lon"])
            site["place"] = [at.lon, at.lat]
        sites.append(site)
    return sites


def _rings(area: shapely.Geometry) -> list[list[list[list[float]]]]:
    return [
        [np.round(shapely.get_coordinates(ring), 6).tolist() for ring in shapely.get_rings(part)]
        for part in polygons(area)
    ]


def _fault(fault: Fault) -> dict[str, Any]:
    """With the path of its field, as `form` gives it."""
    path: list[str | int] = list(fault.place)
    if numbered := _NUMBERED_TABLE.fullmatch(str(*path[:1])):
        path = [numbered[1], int(numbered[2]) - 1, *(numbered[3] or "").split(", ")]
    elif path[:1] in (["base"], ["vehicle"]) and path[1:] not in ([], ["file"]):
        path.insert(1, 0)
    return {"path": path, "cause": reworded(fault.cause), "whole": reworded(str(fault))}
