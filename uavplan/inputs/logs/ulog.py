"""Read PX4's .ulg logs."""

import io
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from uavplan.arrays import Floats
from uavplan.errors import InputError, warn
from uavplan.inputs.logs.samples import Battery, Track, assemble, latest, library, steady, warn_of_damage
from uavplan.model.flight_log import FlightLog

_MAGIC, _HEADER_BYTES = b"ULog\x01\x12\x35", 16
_KINDS = frozenset(b"BFIMPQARDLCSO")  # of message. Each starts with two bytes of size and one of kind
_DATA = ord("D")
_TOPICS = [
    "vehicle_global_position",
    "vehicle_gps_position",
    "home_position",
    "vehicle_land_detected",
    "battery_status",
]
_FIX_3D = 3


def read_ulog(path: Path) -> FlightLog:
    """The log of a PX4 flight controller."""
    pyulog = library("pyulog", path.name)
    try:
        with redirect_stdout(io.StringIO()), np.errstate(invalid="ignore"):  # pyulog prints what it dislikes
            topics = pyulog.ULog(_whole_messages(path), _TOPICS).data_list
            samples = _samples(sorted(topics, key=lambda topic: topic.multi_id), path.name)
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, TypeError, NotImplementedError, RecursionError) as error:
        raise InputError(f"{path.name} is too damaged to read ({error!r}). Download it again.") from None
    del topics
    return assemble(path.name, *samples)


def _samples(topics: list[Any], source: str) -> tuple[Track, list[Battery]]:
    position, gps, home, landed = (next((t.data for t in topics if t.name == name), None) for name in _TOPICS[:4])
    if position is None:
        raise InputError(f"{source} holds no track: it has no vehicle_global_position. Give the log of a flight.")
    stamps = position["timestamp"]
    lat, lon, altitude = (position[name].astype(float) for name in ("lat", "lon", "alt"))

    def seconds(topic: Any) -> Floats:
        return steady(topic["timestamp"] / 1e6, source)

    def at_positions(topic: Any, values: Any) -> Any:
        order = np.argsort(topic["timestamp"], kind="stable")
        return latest(topic["timestamp"][order], values[order], stamps)

    unix = None
    if gps is not None:
        lat[at_positions(gps, gps["fix_type"] < _FIX_3D)] = np.nan
        unix = at_positions(gps, gps["time_utc_usec"] / 1e6)
    if "lat_lon_valid" in position:
        lat[position["lat_lon_valid"] == 0] = np.nan
    on_ground = None if landed is None else at_positions(landed, landed["landed"] != 0)
    if home is not None:
        ground = at_positions(home, home["alt"])
    elif on_ground is not None and len(down := np.flatnonzero(on_ground & np.isfinite(lat))):
        ground = latest(down, altitude[down], np.arange(len(lat)))
    else:
        warn(f"{source}: it does not say where the ground is. Heights are taken from its first position.")
        ground = altitude[np.isfinite(lat).argmax()]
    batteries = [
        Battery(seconds(topic.data), topic.data["voltage_v"].astype(float), topic.data["current_a"].astype(float))
        for topic in topics
        if topic.name == "battery_status"
    ]
    return Track(seconds(position), lat, lon, altitude - ground, altitude, on_ground, unix), batteries


def _whole_messages(path: Path) -> io.BytesIO:
    """The file without its damaged parts and the data of other topics. pyulog stops at some damage, unheard."""
    data = path.read_bytes()
    if not data.startswith(_MAGIC):
        raise InputError(f"{path.name} is not a PX4 log, or has lost its start. Download it again.")
    size, kept, wanted = len(data), io.BytesIO(), set()

    def end_of(at: int) -> int:
        return at + 3 + data[at] + (data[at + 1] << 8)

    def starts_a_chain(at: int) -> bool:
        for _ in range(4):  # so many data messages in a row are no accident
            if at + 3 > size or data[at + 2] != _DATA or data[at + 1] > 3:  # none is over 1 kB
                return at == size
            at = end_of(at)
        return True

    kept.write(data[:_HEADER_BYTES])
    at, skipped = _HEADER_BYTES, 0
    while at + 3 <= size:
        kind, end = data[at + 2], end_of(at)
        if kind in _KINDS and (end <= size if end + 3 > size else data[end + 2] in _KINDS):
            if kind == ord("A") and data[at + 6 : end].decode("latin-1") in _TOPICS:  # it gives a topic its number
                wanted.add(data[at + 4 : at + 6])
            if data[at + 3 : at + 5] in wanted if kind == _DATA else kind in b"FA":
                kept.write(data[at:end])
            at = end
            continue
        found = data.find(_DATA, at + 3)
        while found >= 0 and not starts_a_chain(found - 2):
            found = data.find(_DATA, found + 1)
        if found < 0 and end > size:
            break
        following = size if found < 0 else found - 2
        skipped, at = skipped + following - at, following
    warn_of_damage(path.name, size, skipped, unfinished=at < size)
    kept.seek(0)
    return kept
