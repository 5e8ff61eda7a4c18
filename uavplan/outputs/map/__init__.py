"""map.html: one page that briefs a pilot, and needs no network."""

from pathlib import Path

from uavplan.flightplan import FlightPlan
from uavplan.outputs.map.page import map_html

__all__ = ["map_html", "write_map"]


def write_map(plan: FlightPlan, folder: Path) -> list[Path]:
    """Write map.html."""
    path = Path(folder) / "map.html"
    path.write_text(map_html(plan), encoding="utf-8")
    return [path]
