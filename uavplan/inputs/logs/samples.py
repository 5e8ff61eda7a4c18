"""Make a `FlightLog` of what a reader found: one clock, no impossible samples, and all batteries together."""

from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from uavplan.arrays import Flags, Floats
from uavplan.errors import InputError, warn
from uavplan.model.flight_log import BLOCK, FlightLog, apart_m
from uavplan.wording import counted

RESTART_S = 5.0  # a clock that goes back by more has started again
_PAUSE_S = 60.0  # put between the parts of a log whose clock started again
_MOST_S = 1e10  # no clock reads more, not even in seconds since 1970
_FASTEST_MPS, _JUMP_M = 150.0, 20.0  # a position farther off than this speed and this slack allow is false
_MOST_HEIGHT_M, _MOST_VOLTS, _MOST_AMPERES = 20_000, 1_000, 2_000
_YEARS_S = (1.1e9, 4.1e9)  # 2005 to 2100, since 1970. Other dates come from a clock that was never set
_SAME = 0.02  # a battery monitor that reads within this share of the others' sum is their sum
_BLOCK_BYTES = 512  # recorders write whole blocks, so a complete log may end within a record


class Track(NamedTuple):
    """Positions in the order of the file. Any value may be NaN."""

    time_s: Floats
    lat: Floats
    lon: Floats
    height_m: Floats
    altitude_m: Floats | None = None  #: above sea level
    on_ground: Flags | None = None
    unix_s: Floats | None = None  #: the time since 1970


class Battery(NamedTuple):
    """The readings of one battery, on the track's clock."""

    time_s: Floats
    volts: Floats
    amperes: Floats


def warn_of_damage(source: str, size: int, skipped: int, unfinished: bool) -> None:
    """Say that `skipped` bytes of a binary log are damaged, or that its last record is `unfinished`."""
    if skipped:
        warn(f"{source}: it is damaged. {counted(skipped, 'byte')} could not be read; the rest is used.")
    if unfinished and size % _BLOCK_BYTES:
        warn(f"{source}: it is cut short within a record. What it holds is used.")


def library(module: str, source: str) -> Any:
    """A module of the extra `vehicle`."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{source}: reading it needs the `vehicle` extra. Run: pip install pymavlink pyserial pyulog"
        ) from None


def latest(known_at: Any, values: Any, wanted_at: Any) -> Any:
    """The last of `values` at or before each of `wanted_at`; before the first, the first."""
    return values[np.maximum(np.searchsorted(known_at, wanted_at, side="right") - 1, 0)]


def steady(time_s: Floats, source: str) -> Floats:
    """Times in the order of the file, with NaN for stray ones, and running on where the clock started again."""
    time_s = np.where(np.abs(time_s) < _MOST_S, time_s, np.nan)
    known = np.flatnonzero(np.isfinite(time_s))
    if len(known) < 5:
        return time_s
    steps = np.diff(time_s[known])
    slack = RESTART_S + 2 * max(np.median(steps), 0)
    # Only a time beside a large step can be stray. It is if it is far from the median of the five around it.
    jumps = np.flatnonzero(np.abs(steps) > slack)
    doubted = np.union1d(jumps, jumps + 1)
    around = time_s[known[np.clip(doubted - 2, 0, len(known) - 5)[:, None] + np.arange(5)]]
    stray = np.abs(time_s[known[doubted]] - np.median(around, axis=1)) > slack
    stray &= (np.diff(around) < 0).any(axis=1) | (np.ptp(around, axis=1) > 86_400)
    time_s[known[doubted[stray]]] = np.nan
    known = np.delete(known, doubted[stray])
    steps = np.diff(time_s[known])
    if (restarts := steps < -RESTART_S).any():
        warn(
            f"{source}: its clock starts again {counted(restarts.sum(), 'time')}. The parts are put one after another."
        )
        time_s[known[1:]] += np.where(restarts, _PAUSE_S - steps, 0).cumsum()
    return time_s


def assemble(source: str, track: Track, batteries: Sequence[Battery]) -> FlightLog:
    """The log, with its clock at 0 on the first position. The arrays of `track` are used up."""
    time, lat, lon, height = track[:4]
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (np.abs(lat) + np.abs(lon) > 1e-3)  # 0, 0 means no fix
    kept = _rising(time, placed & (np.abs(height) < _MOST_HEIGHT_M))
    if kept.sum() < 2:
        raise InputError(f"{source} holds no track: it has no positions with a GPS fix. Give the log of a flight.")
    kept[kept] = ~_spikes(track, kept)
    zero = time[kept.argmax()]
    power_time, power = _power(source, batteries)
    elevation = started = None
    if track.altitude_m is not None:
        aloft = kept & (height > 2) if (kept & (height > 2)).any() else kept  # home is set anew on arming
        elevation = _usual((track.altitude_m - height)[aloft])
    if track.unix_s is not None:
        dated = np.flatnonzero(kept & (track.unix_s > _YEARS_S[0]) & (track.unix_s < _YEARS_S[1]))
        early, late = (_usual(track.unix_s[rows] - time[rows]) for rows in (dated[:100], dated[-100:]))
        if early and late and abs(late - early) < _PAUSE_S / 2:  # after a restart, no one date fits all of the log
            started = datetime.fromtimestamp(early + zero, UTC)
    on_ground = None if track.on_ground is None else track.on_ground[kept]
    time, lat, lon, height = (_shrunk(column, kept) for column in (time, lat, lon, height))
    time -= zero
    power_time -= zero
    return FlightLog(time, lat, lon, height, power_time, power, elevation, started, on_ground)


def _shrunk(column: Floats, kept: Flags) -> Floats:
    """The kept values, moved to the front of `column`: a second copy of a large log would double its memory."""
    column[: kept.sum()] = column[kept]
    return column[: kept.sum()]


def _usual(values: Floats) -> float | None:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else None


def _rising(time: Floats, valid: Flags) -> Flags:
    """The valid samples that are later than all valid ones before them."""
    time = np.where(valid & np.isfinite(time), time, -np.inf)
    return time > np.r_[-np.inf, np.maximum.accumulate(time)[:-1]] if len(time) else valid


def _spikes(track: Track, kept: Flags) -> Flags:
    """Among the kept samples, those that can be reached from no neighbour, unless that is all of them."""
    jumps, rows = [], np.flatnonzero(kept)
    for start in range(0, len(rows) - 1, BLOCK):
        time, lat, lon, height = (column[rows[start : start + BLOCK + 1]] for column in track[:4])
        moved = np.hypot(apart_m(lat[1:], lon[1:], lat[:-1], lon[:-1]), np.diff(height))
        jumps.append(moved > _JUMP_M + _FASTEST_MPS * np.diff(time))
    jumped = np.concatenate([[True], *jumps, [True]])
    spikes = jumped[1:] & jumped[:-1]
    return spikes & ~spikes.all()


def _power(source: str, batteries: Sequence[Battery]) -> tuple[Floats, Floats]:
    """The times and watts of all batteries that measure a current."""
    measured = []
    for time, volts, amperes in batteries:
        # Autopilots write -1 for no sensor. A little below 0 is a sensor's offset.
        valid = _rising(time, (volts > 0) & (volts < _MOST_VOLTS) & (amperes > -1) & (amperes < _MOST_AMPERES))
        if valid.sum() > 1 and (amperes[valid] > 0).any():
            measured.append((time[valid], volts[valid] * np.maximum(amperes[valid], 0)))
    if len(measured) < 2:
        return measured[0] if measured else (np.empty(0), np.empty(0))
    time = np.unique(np.concatenate([time for time, _ in measured]))
    # A battery that has fallen silent gives nothing.
    each = [
        np.interp(time, own, watts) * (time > own[0] - RESTART_S) * (time < own[-1] + RESTART_S)
        for own, watts in measured
    ]
    totals = [float(watts.sum()) for watts in each]
    if len(each) > 2 and abs(2 * max(totals) - sum(totals)) < _SAME * max(totals):
        return measured[totals.index(max(totals))]
    warn(
        f"{source}: it has {len(each)} batteries, whose power is added. That is too much if they measure the same one."
    )
    return time, np.sum(each, axis=0)
