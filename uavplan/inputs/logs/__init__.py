"""Read flight logs, each with the plugin that is named after the end of its file's name."""

from pathlib import Path

import numpy as np

from uavplan.errors import InputError, warn
from uavplan.inputs.files import require_file
from uavplan.model.flight_log import BRIDGED_S, FlightLog
from uavplan.plugins import registry
from uavplan.wording import in_words

__all__ = ["read_log", "read_logs"]

_HINTS = (
    dict.fromkeys(("gz", "zip", "xz", "bz2", "7z"), " Unpack it first.")
    | dict.fromkeys(("xlsx", "xls", "ods"), " Save it as CSV.")
    | {"log": " Give the .bin that it was made from.", "rlog": " Give the .tlog beside it."}
    | {"dat": " Convert DJI's flight record to CSV."}
)


def read_log(path: Path | str) -> FlightLog:
    """The log in a file. One that is cut short or damaged gives what it holds, with a warning."""
    log, *others = read_logs(Path(path))
    if others:
        warn(f"{Path(path).name}: {1 + len(others)} vehicles flew in it. Only the one that went farthest is read.")
    return log


def read_logs(path: Path) -> list[FlightLog]:
    """The log of each vehicle that flew in a file."""
    if not require_file(path):
        raise InputError(f"{path.name} is empty. Copy the log again.")
    if (plugin := registry.for_file("logs", path)) is None:
        known = registry.names("logs")
        suffix = path.suffix.removeprefix(".").lower()
        raise InputError(
            f'{path.name}: there is no reader for ".{suffix}" logs.{_HINTS.get(suffix, "")} Known: {", ".join(known)}.'
        )
    log = plugin.read(path)
    if not _is_sound(log):
        raise InputError(
            f"{path.name}: the {plugin} gave no FlightLog with arrays of finite numbers, one for each of its rising "
            "times. Tell its author."
        )
    for own in (log, *log.others):
        _warn_of_what_is_missing(own, path.name)
    return [log, *log.others]


def _warn_of_what_is_missing(log: FlightLog, source: str) -> None:
    flights = log.flights()
    if flights and not flights[-1].landed:
        warn(f"{source}: it seems to be cut short: it ends with no landing, at a height of {log.height_m[-1]:z.0f} m.")
    for flight in flights if len(log.power_w) else ():
        start, end = log.time_s[flight.first], log.time_s[flight.last]
        first, last = np.searchsorted(log.power_time_s, [start, end])
        if (lacking_s := np.diff(np.r_[start, log.power_time_s[first:last], end]).max()) > BRIDGED_S:
            warn(f"{source}: it lacks the current for {in_words(lacking_s)} of a flight.")


def _is_sound(log: object) -> bool:
    if not isinstance(log, FlightLog):
        return False
    track = [log.time_s, log.lat, log.lon, log.height_m, *([] if log.on_ground is None else [log.on_ground])]
    return (
        all(map(_is_sound, log.others))
        and np.size(log.time_s) > 1
        and all(
            all(isinstance(a, np.ndarray) and a.shape == (np.size(group[0]),) and np.isfinite(a).all() for a in group)
            and (np.diff(group[0]) > 0).all()
            for group in (track, [log.power_time_s, log.power_w])
        )
    )
