"""Fit the keys of `[vehicle]` to flight logs, with the planner's own model of the vehicle."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from uavplan.errors import InputError, warn
from uavplan.field.calibrate import selection
from uavplan.field.calibrate.finding import Finding, Findings, keys_of
from uavplan.field.calibrate.flights import LEAST_FLIGHT_S, Flight, flights_in
from uavplan.field.calibrate.moves import moves_in
from uavplan.field.calibrate.powers import fit_powers
from uavplan.field.calibrate.prediction import Prediction, errors, predict
from uavplan.field.calibrate.result import Calibration, LogEnergy
from uavplan.field.calibrate.timing import fit_timing
from uavplan.field.calibrate.windows import Windows
from uavplan.flight.vehicle.power import air_factor
from uavplan.inputs.logs import read_log
from uavplan.model.validation import show
from uavplan.model.vehicle import MOTION_DEFAULTS, Vehicle
from uavplan.progress import OnProgress, Progress, silent
from uavplan.wording import listed

MOST_FOLDS = 20  # with more flights, several are left out at once
NOTABLE_ERROR = 0.1


def calibrate(
    logs: Iterable[str | Path] | str | Path, autopilot: str | None = None, *, progress: OnProgress = silent
) -> Calibration:
    """Fit a vehicle to the logs of one aircraft with one payload, and predict each flight from the others.

    `autopilot` is "px4", "ardupilot" or "dji", for logs that do not say. Raises `InputError` if a log cannot be read,
    or if none holds a flight. Flights that do not belong with the rest are left out, with a warning.
    """
    if autopilot is not None and (autopilot := str(autopilot).lower()) not in MOTION_DEFAULTS:
        raise InputError(f'The autopilot must be "px4", "ardupilot" or "dji", not {show(autopilot)}.')
    energies, flights = _read([logs] if isinstance(logs, str | os.PathLike) else list(logs), progress)
    progress(Progress("Fitting"))
    flights = selection.of_one_aircraft(_windows(selection.without_repeats(flights), Vehicle()))
    given = {"autopilot": Finding(autopilot, "as given") if autopilot else selection.autopilot_of(flights)}
    flown_by, elevation = keys_of(given).get("autopilot"), {"rated_elevation_m": _rated_elevation(flights)}
    windows = _windows(flights, Vehicle(**keys_of(elevation)))
    moves = {flight: moves_in(flight, flown_by) if flown_by else [] for flight in flights}

    def fit(chosen: Sequence[Flight]) -> Findings:
        powers = fit_powers(Windows.joined([windows[flight] for flight in chosen]))
        timing = fit_timing([move for flight in chosen for move in moves[flight]], flown_by)
        return given | powers | (elevation if powers["hover_w"].value else {}) | timing

    predictions: dict[Flight, Prediction] = {}
    for fold in range(min(len(flights), MOST_FOLDS) if flights[1:] else 0):
        held_out = flights[fold::MOST_FOLDS]
        keys = keys_of(fit([flight for flight in flights if flight not in held_out]))
        predictions |= {one: predict(one, moves[one], Vehicle(**keys), "hover_w" in keys) for one in held_out}
    in_order = tuple(predictions[flight] for flight in flights if predictions)
    for doubt in _doubts(windows, in_order):
        warn(doubt)
    return Calibration(fit(flights), energies, in_order, Windows.joined(list(windows.values())))


def _read(files: Sequence[str | Path], progress: OnProgress) -> tuple[tuple[LogEnergy, ...], list[Flight]]:
    if not files:
        raise InputError("There is no log to calibrate on. Give at least one.")
    energies, flights, grounded, names = [], [], [], [Path(file).name for file in files]
    for number, (file, name) in enumerate(zip(map(str, files), names, strict=True)):
        progress(Progress("Reading the logs", number / len(files)))
        log = read_log(file)
        energies.append(LogEnergy(file, None if log.energy_wh is None else round(log.energy_wh, 4)))
        flights += (own := flights_in(log, name if names.count(name) == 1 else file))
        grounded += [] if own else [name]
    if grounded:
        cause = f"{listed(grounded)}: there is no flight of {LEAST_FLIGHT_S:g} s or more."
        if not flights:
            raise InputError(f"{cause} Give the log of a flight that hovers and cruises for a minute or two.")
        warn(cause)
    return tuple(energies), flights


def _windows(flights: Sequence[Flight], rated: Vehicle) -> dict[Flight, Windows]:
    return {flight: Windows.of(flight, air_factor(rated, flight.elevation_m)) for flight in flights}


def _rated_elevation(flights: Sequence[Flight]) -> Finding:
    """The lowest one flown at, so that the air is only ever thinner, as it is for a plan."""
    known_m = [one.elevation_m for one in flights if one.elevation_m is not None and not np.isnan(one.power_w).all()]
    if not known_m:
        return Finding(None, "the logs give no elevation: set it, or sea level is assumed")
    return Finding(round(min(known_m)), "the elevation of these powers: plans add power on higher ground")


def _doubts(windows: Mapping[Flight, Windows], predictions: Sequence[Prediction]) -> Iterator[str]:
    if unpowered := [flight.name for flight, own in windows.items() if not own.time_s]:
        yield f"No power is fitted to {listed(unpowered)}, for lack of a current or of enough samples."
    if windy := [flight.name for flight, own in windows.items() if own.windy.any()]:
        yield (
            f"The power depends on the heading, as in wind, in {listed(windy)}. Wind raises cruise_w, and can lower "
            "hover_w. For powers in still air, give logs of a calm day."
        )
    whole = Windows.joined(list(windows.values()))
    if whole.at(whole.cruising).is_one_way:
        yield "The flights go mostly one way, so a tailwind would make cruise_w too low. Add a flight back."
    shares = zip(predictions, errors(predictions)["energy"], strict=True)
    if far := [f"{one.name} ({share:+.0%})" for one, share in shares if abs(share) > NOTABLE_ERROR]:
        yield (
            f"A fit to the other flights predicts the wrong energy for {listed(far)}. If the payloads differ, "
            "calibrate each on its own logs: this fit is their mean, and too low for the heaviest."
        )
