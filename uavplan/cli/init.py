"""`uavplan init`: write a mission file for a layout."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from uavplan.cli.options import Base, Crs, Deadline, Settings, parse_overrides
from uavplan.cli.terminal import out, plain
from uavplan.errors import InputError
from uavplan.wording import counted

_PLACEHOLDER = "CHANGE THIS to your launch point: it is only the sensor nearest the middle"


def command(
    layout: Annotated[Path, typer.Argument(metavar="LAYOUT", help="A file of sensor positions.")],
    base: Base = None,
    crs: Crs = None,
    deadline: Deadline = None,
    settings: Settings = None,
    target: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The file to write.  [default: the layout's name with .toml, here]"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented mission file for a layout, ready to plan and to edit."""
    from uavplan.inputs.mission.file import load_mission
    from uavplan.inputs.mission.template import mission_text, template_values

    if layout.suffix.lower() == ".toml":
        raise InputError(f"{layout} is a mission file already. Name a layout, such as a CSV file of positions.")
    target = _choose_target(target, layout, force)
    overrides = parse_overrides(settings, base, crs, deadline)
    has_base = any(key.partition(".")[0] == "base" for key in overrides)
    if not has_base:
        overrides |= _middle_sensor(layout, overrides)
    mission = load_mission(layout, overrides)
    values = template_values(mission, overrides, target.parent)
    _write(target, mission_text(values, {} if has_base else {"base.lat": _PLACEHOLDER}), force)
    out.print(plain(f"Wrote {target} for {counted(len(mission.sensors), 'sensor')}."))
    if not has_base:
        place = f"lat {mission.base.lat:.5f}, lon {mission.base.lon:.5f}"
        out.print(f"Its base, {place}, is only a guess: the sensor nearest the middle.")
        out.print("Set [base] to your launch point before you fly.")
    if not any(key.endswith(".sorties") for key in overrides):
        out.print('It has sorties = "auto", so the plan will say how many batteries it takes to collect everything.')
    out.print(plain(f"Next: uavplan plan {shlex.quote(target.as_posix())}"))


def _choose_target(target: Path | None, layout: Path, force: bool) -> Path:
    if target is None or target.is_dir():
        target = (target or Path()) / f"{layout.stem}.toml"
    if target.suffix.lower() != ".toml":
        raise InputError(f"--out {target}: the name of a mission file ends in .toml.")
    if os.path.lexists(target) and not force:
        raise InputError(f"{target} exists already. Name another file with --out, or replace it with --force.")
    return target


def _middle_sensor(layout: Path, overrides: dict[str, Any]) -> dict[str, float]:
    """A base from which at least one sensor is in reach, however wide the site is."""
    from uavplan.geo import extent
    from uavplan.inputs.mission.file import load_layout

    points = [(sensor.lon, sensor.lat) for sensor in load_layout(layout, overrides).sensors]
    centre = extent.middle(points)
    lon, lat = min(points, key=lambda point: extent.distance_m(point, centre))
    return {"base.lat": round(lat, 6), "base.lon": round(lon, 6)}


def _write(target: Path, text: str, force: bool) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("w" if force else "x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Name another file with --out.") from None
