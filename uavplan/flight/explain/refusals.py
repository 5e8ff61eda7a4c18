"""Why a mission has no plan. `reasons` says, by id, why each sensor that is out of reach cannot be visited.

For the sensors that are `unsure`, that holds only on the legs and hover points considered, and so proves nothing.
"""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from uavplan.errors import InfeasibleError, InputError
from uavplan.geo.plane import Plane
from uavplan.model.mission import Mission
from uavplan.model.sensor import Sensor
from uavplan.wording import shortened

MOST_NAMED = 5
ON_THESE_LEGS = ", on the legs and hover points considered"


def refuse_required(mission: Mission, reasons: Mapping[str, str], unsure: Container[str]) -> None:
    """Raise `InfeasibleError` if a required sensor is out of reach."""
    required = [sensor.id for sensor in _lost(mission, reasons) if sensor.required]
    lost, proven = [f"{name} ({reasons[name]})" for name in required], any(name not in unsure for name in required)
    if len(lost) == 1:
        raise InfeasibleError(f"A required sensor cannot be visited: {lost[0]}.", proven)
    if lost:
        lines = shortened(lost, MOST_NAMED)
        raise InfeasibleError("\n  ".join([f"{len(lost)} required sensors cannot be visited:", *lines]), proven)


def refuse_min_sensors(mission: Mission, reasons: Mapping[str, str], unsure: Container[str]) -> None:
    """Raise `InfeasibleError` if so many sensors are out of reach that `min_sensors` cannot be met."""
    lost = _lost(mission, reasons)
    left = len(mission.sensors) - len(lost)
    if not lost or left >= mission.min_sensors:
        return
    doubted = sum(sensor.id in unsure for sensor in lost)
    proven = left + doubted < mission.min_sensors
    if not left:
        raise InfeasibleError(why_nothing_fits(mission, reasons), proven)
    raise InfeasibleError(
        f"min_sensors is {mission.min_sensors}, but no more than {left} of the {len(mission.sensors)} sensors can be "
        f"collected{ON_THESE_LEGS * bool(doubted)}. Lower it, or bring others within reach. "
        f"The nearest that is out of reach is {_nearest(mission, reasons)}",
        proven,
    )


def why_nothing_fits(mission: Mission, reasons: Mapping[str, str]) -> str:
    """A message for a mission in which no sensor is visited."""
    lost = _lost(mission, reasons)
    fitting = [sensor for sensor in mission.sensors if sensor.id not in reasons and sensor.id not in mission.collected]
    if fitting:
        worthless = mission.layout.reward == "decay" and not any(sensor.value for sensor in fitting)
        cause = "their value is 0" if worthless else "no visit was found that earns a reward"
        if any(crew.charge < 1 for crew in mission.crews) or any(t.first_charge < 1 for t in mission.vehicles):
            cause += ". A part-charged battery may hold too little: add a full one" * (not worthless)
        others = f" The nearest of the others is {_nearest(mission, reasons)}" if lost else ""
        return f"{len(fitting)} of the {len(mission.sensors)} sensors can be reached, but {cause}.{others}"
    if not lost:
        return "Every sensor is already collected."
    return f"No sensor can be visited. The nearest is {_nearest(mission, reasons)}"


@contextmanager
def explained_by(notes: Iterable[str]) -> Iterator[None]:
    """Add `notes` to a refusal in this block. With no plan to carry them, the user would miss what may be its cause."""
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError("\n".join([str(error), *notes]), error.proven) from None


def no_usable_base(mission: Mission, refused: Sequence[tuple[int, Exception]]) -> Exception:
    """The error for a mission whose launch sites were all `refused`, each with its number from 0 and its error."""
    if not mission.more_bases:
        return refused[0][1]
    lines = [f"{mission.base_name(base + 1)}: {error}" for base, error in sorted(dict(refused).items())]
    return InputError("\n  ".join(["No launch site can be used:", *shortened(lines, MOST_NAMED)]))


def unused_bases(mission: Mission, refused: Sequence[tuple[int, Exception]]) -> list[str]:
    """Notes on the launch sites that were `refused`, where others were not."""
    lines = [f"{mission.base_name(base + 1)} is not used. {error}" for base, error in sorted(dict(refused).items())]
    return list(shortened(lines, MOST_NAMED, "{} more launch sites are not used either."))


def _lost(mission: Mission, reasons: Mapping[str, str]) -> list[Sensor]:
    return [sensor for sensor in mission.sensors if sensor.id in reasons and sensor.id not in mission.collected]


def _nearest(mission: Mission, reasons: Mapping[str, str]) -> str:
    """The nearest sensor that is out of reach with its reason, and the commonest reasons if they differ."""
    lost = _lost(mission, reasons)
    plane = Plane(mission.base.lon, mission.base.lat)
    distances = np.abs(plane.locate(lost)[:, None] - plane.locate(mission.bases)).min(axis=1)
    name, whence = lost[distances.argmin()].id, "a launch site" if mission.more_bases else "the base"
    kinds = Counter(reasons[sensor.id].split(":")[0] for sensor in lost)
    commonest = "; ".join(f"{kind} ({count})" for kind, count in kinds.most_common(3))
    others = f" Most common reasons: {commonest}." * (len(kinds) > 1)
    return f"{name}, {distances.min():,.0f} m from {whence}: {reasons[name]}.{others}"
