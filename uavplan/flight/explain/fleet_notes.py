"""What the pilots of a fleet must do for its vehicles to stay apart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from uavplan.flight.separation import SLIP_S
from uavplan.model.mission import Mission
from uavplan.model.numbering import numbered
from uavplan.model.sortie import Sortie


def fleet_notes(mission: Mission, sorties: Sequence[Sortie], lifts_m: Sequence[float]) -> Iterator[str]:
    """What the separation rests on, and every sortie's layer. `lifts_m` has how far each is lifted."""
    flight = mission.flight
    if len({sortie.vehicle for sortie in sorties}) < 2:
        return
    if not flight.separation_m:
        yield "separation_m is 0, so the vehicles are not kept apart: two may be at one point at once."
        return
    yield (
        f"The vehicles stay {flight.separation_m:g} m apart only if they keep to the plan's times: one may be up to "
        f"{SLIP_S:g} s early or late compared with another. All pilots must use the same clock, and launch at the "
        f"planned time or up to {SLIP_S:g} s later. After a pause or a return to launch, vehicles may come closer."
    )
    by_lift = defaultdict(list)
    for number, lift_m in enumerate(lifts_m, 1):
        by_lift[lift_m].append(number)
    layers = [
        f"{numbered('sortie', numbers)} at {flight.height_m + lift_m:g} m"
        for lift_m, numbers in sorted(by_lift.items())
    ]
    launch = "each sortie's launch site" if mission.more_bases else "the launch point"
    datum = "the ground at the stops, as far as the slopes allow" if mission.terrain else launch
    yield f"Flight heights, above {datum}: {'; '.join(layers)}."
    if mission.terrain is None and any(
        a.base != b.base and a.vehicle != b.vehicle and b.launch_s < a.land_s + SLIP_S
        for a, b in combinations(sorties, 2)
    ):
        yield (
            "Vehicles from different launch sites fly at the same time. Without a terrain file, the plan assumes that "
            "those sites are level with each other. If they are not, two vehicles may collide: give a terrain file."
        )


def crowded_out(reasons: Mapping[str, str], solved: set[str]) -> dict[str, str]:
    """The skip `reasons`, which know nothing of other vehicles, corrected. The solver had visited those in `solved`."""
    unchecked = {
        name: "it would fit, but no place was found for it that keeps the vehicles apart and adds to the reward"
        for name, reason in reasons.items()
        if reason.startswith("it would fit")
    }
    return {**reasons, **unchecked} | dict.fromkeys(solved, "no room: it was given up to keep the vehicles apart")
