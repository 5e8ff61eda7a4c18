"""Each sortie's waypoint files, packed to travel inside the page."""

import base64
import gzip
import re
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from uavplan import plugins
from uavplan.errors import InputError, collect_warnings
from uavplan.model.flightplan import FlightPlan
from uavplan.outputs.export import default_formats
from uavplan.outputs.waypoints.stations import mixes_autopilots

_APPS = {"dji": "DJI Pilot 2", "qgc": "QGroundControl", "wpl": "Mission Planner"}
_OWN_FORMATS = {"px4": ("qgc",), "ardupilot": ("qgc", "wpl"), "dji": ("dji",)}


@dataclass(frozen=True)
class Download:
    """A file for one app. `packed` is its content, gzipped and in base64."""

    name: str
    app: str
    packed: str


@dataclass
class Downloads:
    """The files of each sortie, by its number; why an app gets none; and what the exporters warn of."""

    files: dict[int, list[Download]] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)


def waypoint_files(plan: FlightPlan) -> Downloads:
    """What the exporters write for the plan, byte for byte. In a mixed fleet a sortie gets only its own vehicle's."""
    downloads = Downloads()
    for name, app in _APPS.items():
        if name not in default_formats(plan):
            continue
        with TemporaryDirectory() as folder, collect_warnings() as cautions:
            try:
                paths = plugins.load("exporters", name)(plan, Path(folder))
            except InputError as refusal:
                downloads.refusals[app] = str(refusal)
                continue
            downloads.cautions += cautions
            for path in paths:
                if (numbered := re.match(r"sortie-(\d+)", path.name)) and _is_offered(plan, int(numbered[1]), name):
                    packed = base64.b64encode(gzip.compress(path.read_bytes(), 6, mtime=0)).decode()
                    downloads.files.setdefault(int(numbered[1]), []).append(Download(path.name, app, packed))
    return downloads


def _is_offered(plan: FlightPlan, number: int, name: str) -> bool:
    vehicle = plan.mission.fleet[plan.sorties[number - 1].vehicle - 1]
    return not mixes_autopilots(plan) or name in _OWN_FORMATS[vehicle.flown_by]
