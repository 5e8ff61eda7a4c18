"""A volume of airspace, as a zone file describes it."""

from dataclasses import dataclass
from typing import Any, Literal

import shapely
from shapely.geometry import mapping, shape

Datum = Literal["ground", "sea"]


@dataclass(frozen=True)
class Zone:
    """An area with the heights between which it applies.

    `area` is in longitude and latitude. Its edges are short enough to be taken as straight in any projection, and
    longitudes may pass 180 so that it stays in one piece. `ceiling_m` is None where there is no upper limit.
    """

    name: str
    area: shapely.Geometry
    floor_m: float = 0.0
    floor_datum: Datum = "ground"
    ceiling_m: float | None = None
    ceiling_datum: Datum = "ground"
    restricts: bool = True
    note: str = ""

    def to_json(self) -> dict[str, Any]:
        """The zone as plan.json holds it."""
        return vars(self) | {"area": mapping(self.area)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Zone":
        """The inverse of `to_json`."""
        return cls(**stored | {"area": shape(stored["area"])})
