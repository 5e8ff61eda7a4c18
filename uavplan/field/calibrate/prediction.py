"""What the planner would have said of a flight, beside what it took."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavplan.arrays import Floats
from uavplan.field.calibrate.flights import STEP_S, Flight
from uavplan.field.calibrate.moves import Move
from uavplan.field.calibrate.windows import CLIMB_MPS
from uavplan.flight.vehicle import aircraft_for
from uavplan.flight.vehicle.aircraft import Aircraft
from uavplan.flight.vehicle.power import PowerCurve
from uavplan.geo.plane import Plane
from uavplan.model.mission import Base, Mission
from uavplan.model.vehicle import Vehicle
from uavplan.wording import counted


class Prediction(NamedTuple):
    """One flight, as flown and as planned by a fit to other flights.

    The times are those of its take-off, landing and straight legs, and None if it has none that can be told apart. The
    energies are those of the whole flight, and None without a current.
    """

    name: str
    flown_s: float | None = None
    planned_s: float | None = None
    flown_wh: float | None = None
    planned_wh: float | None = None


def in_still_air(vehicle: Vehicle, elevation_m: float | None = None) -> Aircraft:
    mission = Mission.model_construct(sensors=(), base=Base(lat=0, lon=0), vehicle=vehicle)
    return aircraft_for(mission, Plane(0, 0), elevation_m)


def planned(move: Move, aircraft: Aircraft) -> tuple[float, float]:
    """The seconds and Wh that a plan allows for a move. A leg is asked for at the speed at which it was flown."""
    if move.kind != "leg":
        return aircraft.takeoff(move.length_m) if move.kind == "takeoff" else aircraft.landing(move.length_m)
    aircraft = copy.copy(aircraft)
    aircraft.top_speed_mps = move.speed_mps
    cost = aircraft.stop(aircraft.fly_level(np.zeros(1, complex), np.array([move.length_m], complex)))
    return cost.time_s.item(), cost.energy_wh.item()


def predict(flight: Flight, moves: Sequence[Move], vehicle: Vehicle, has_powers: bool) -> Prediction:
    """The moves are planned from their ends alone. The rest, such as holds and curves, is charged as it was flown."""
    aircraft, curve = in_still_air(vehicle, flight.elevation_m), PowerCurve(vehicle, flight.elevation_m)
    climbs = np.where(flight.rise_mps >= CLIMB_MPS, flight.rise_mps, 0)
    planned_w, planned_s = curve.watts(np.abs(flight.velocity_mps)) + curve.climb_j_per_m * climbs, 0.0
    for move in moves:
        time_s, energy_wh = planned(move, aircraft)
        planned_s += time_s
        planned_w[move.samples] = 3600 * energy_wh / move.time_s
    known = flight.tracked & ~np.isnan(flight.power_w)
    flown_wh, planned_wh = (round(float(w[known].sum()) * STEP_S / 3600, 4) for w in (flight.power_w, planned_w))
    times_s = (sum(move.time_s for move in moves), round(float(planned_s), 2)) if moves else (None, None)
    return Prediction(flight.name, *times_s, *((flown_wh, planned_wh) if has_powers and flown_wh else (None, None)))


def errors(predictions: Sequence[Prediction]) -> dict[str, Floats]:
    """For energy and for time, the share by which each plan is over its flight: NaN where that is not known."""
    flown_s, planned_s, flown_wh, planned_wh = np.array([one[1:] for one in predictions], float).reshape(-1, 4).T
    return {"energy": planned_wh / flown_wh - 1, "time": planned_s / flown_s - 1}


def accuracy(predictions: Sequence[Prediction]) -> list[str]:
    """The errors in a few sentences."""
    lines = []
    for what, shares in errors(predictions).items():
        if len(known := shares[~np.isnan(shares)]):
            lines.append(
                f"{what.capitalize()} of {counted(len(known), 'flight')}, each left out of the fit: planned "
                f"{np.abs(known).mean():.1%} off on average, from {known.min():+.1%} to {known.max():+.1%}."
            )
    return lines or ["The accuracy of this fit is not known. To measure it, give at least two similar flights."]
