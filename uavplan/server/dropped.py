"""Files that are dropped on the page. They wait in the workspace until it is known what they are for."""

from pathlib import Path
from typing import Literal

from uavplan.errors import InputError
from uavplan.inputs.readers.vector import GIS_FORMATS, SHAPEFILE_PARTS
from uavplan.model.validation import show
from uavplan.plugins import registry
from uavplan.server.document import Document
from uavplan.server.folder import check_name, writing
from uavplan.server.workspace import Workspace

#: A companion comes with a mission file, which names it.
Role = Literal["layout", "zones", "sites", "terrain", "log", "mission", "companion"]


def roles_by_ending() -> dict[str, list[Role]]:
    """What a file may be for, by the end of its name. The other parts of a shapefile go with its .shp."""
    endings: dict[Role, list[str]] = {
        "layout": [f".{name}" for name in registry.names("readers")],
        "zones": [*GIS_FORMATS, ".json", ".txt", ".openair", ".air"],
        "sites": [f".{name}" for name in registry.names("readers")],
        "terrain": [".tif", ".tiff"],
        "log": [f".{name}" for name in registry.names("logs")],
        "mission": [".toml"],
    }
    every = [*SHAPEFILE_PARTS, *(ending for own in endings.values() for ending in own)]
    return {ending: [role for role, own in endings.items() if ending in own] for ending in every}


def waiting_place(workspace: Workspace, name: str) -> Path:
    """Where a dropped file of that name waits."""
    if not check_name(name).lower().endswith(tuple(roles_by_ending())):
        raise InputError(f"{show(name)} is of no kind that uavplan reads. Give a CSV file, a workbook or a GIS file.")
    folder = workspace.home / "dropped"
    with writing(folder):
        folder.mkdir(exist_ok=True)
    return folder / name


def take(workspace: Workspace, names: list[str], role: Role) -> str:
    """Move a waiting file, and after it its companions, into the mission's folder. Returns its name there."""
    files = [waiting_place(workspace, name) for name in names]
    if not files or not all(file.is_file() and file.stem == files[0].stem for file in files):
        raise InputError("The file did not arrive. Drop it in again.")
    try:
        if role == "mission":
            workspace.folder.require_inside(Document.read(files[0]).named_files())
        with writing(workspace.folder.path / names[0]):
            if role == "companion":
                return workspace.folder.take(files, may_rename=False, reserved="")
            return workspace.folder.take(files, may_rename=True, reserved=workspace.document.drawn_file)
    finally:
        for file in files:
            file.unlink(missing_ok=True)


def with_file(document: Document, name: str, role: Role) -> Document:
    """`document` with the file `name` in that role."""
    if role == "sites":
        return document.with_value(["base"], None).with_value(["base", "file"], name)
    if role != "layout":
        return document.with_files(role, [name])
    sensors = document.keys().get("sensors")
    if isinstance(sensors, dict) and sensors.get("file") != name:
        for key in ("layer", "crs", "decimal", "columns"):  # they told how to read the old file, and could misread this
            document = document.with_value(["sensors", key], None)
    return document.with_value(["sensors", "file"], name)
