"""Small layouts for the tests of reading, and short ways to read them."""

import pytest

from uavplan.errors import InputError, collect_warnings
from uavplan.inputs.mission.file import load_layout

#: id, lat, lon
SITES = [("A1", 47.1234, 8.5432), ("B2", 47.1251, 8.5467), ("C3", 47.1219, 8.5411)]


def save(folder, content, name="layout.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def table(header="id,lat,lon", row="{id},{lat},{lon}"):
    return "\n".join([header, *(row.format(id=name, lat=lat, lon=lon) for name, lat, lon in SITES)]) + "\n"


def read(path, **keys):
    """The reading of `path`, with the given keys of [sensors] and perhaps a `start`."""
    with collect_warnings():
        return load_layout(path, {key if key == "start" else f"sensors.{key}": value for key, value in keys.items()})


def refusal(path, **keys):
    with pytest.raises(InputError) as raised:
        read(path, **keys)
    return str(raised.value)


def remarks(reading):
    return "\n".join(f"{text}: {', '.join(rows)}" for text, rows in reading.findings.remarks.items())


def assert_sites(reading, sites=SITES):
    assert [sensor.id for sensor in reading.sensors] == [name for name, _, _ in sites]
    for sensor, (_, lat, lon) in zip(reading.sensors, sites, strict=True):
        assert (sensor.lat, sensor.lon) == pytest.approx((lat, lon), abs=1e-6)
