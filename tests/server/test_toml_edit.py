import random
import re
import tomllib
from copy import deepcopy
from functools import partial
from pathlib import Path

import pytest
import tomlkit

from uavplan.errors import InputError, collect_warnings
from uavplan.inputs.mission.template import mission_text
from uavplan.server.document import Document
from uavplan.server.form import form, value_of
from uavplan.server.toml_edit import with_value

COMMENTED = """\
# The heading
name = "No # comment"  # of the name
zones = [
  "a.geojson",  # the barn
  # "old.geojson",
  "b.geojson",  # the mast
]

[sensors]  # of the table
file = 'data\\probes.csv'
skip = ["A7"]  # flooded

# Above the base
[base]  # by the gate
lat = "46°25'53\\"N"  # surveyed
lon = -120.23

[vehicle]
battery_wh = 80  # worn
"""
TEXTS = {
    "commented": COMMENTED,
    "new": Document().text,
    "template": mission_text(
        {"name": "a", "sensors.file": "a.csv", "base": [{"lat": 1, "lon": 2}], "vehicle": [{}]}, {}
    ),
    "inline": 'sensors = { file = "a.csv" }  # one\nbase = { lat = 1, lon = 2 }  # two\nvehicle = [{ count = 1 }]\n',
    "dotted": 'sensors.file = "a.csv"  # one\nbase.lat = 1\nflight.wind_mps = 2\nbase.lon = 2  # two\n',
    "tables": "[sensors]\n[[base]] # one\nlat = 1\n[vehicle]\n[[base]] # two\nlat = 2\n[sensors.revalue]\nx = 1",
} | {file.stem: file.read_text() for file in (Path(__file__).parents[2] / "missions").glob("*.toml")}


def as_lists(keys):
    """The keys with `base` and `vehicle` as lists, and without tables that are empty."""
    keys = {key: value for key, value in deepcopy(keys).items() if value != {} or key == "vehicle"}
    for name in ("base", "vehicle"):
        keys[name] = [keys[name]] if isinstance(keys.get(name), dict) else keys.get(name, [{}] * (name == "vehicle"))
    return keys


def random_edit(keys, rng):
    """An edit as the page sends it. It is made to `keys` too, in the plainest way."""
    name = rng.choice(['Gate "B"', "a\\b.csv # no", "é\n[x]", "1.2"])
    value = rng.choice([None, 3, 2.5, "40 min", name, True])
    kind = rng.randrange(7)
    if kind == 0:
        keys["base"].append(table := {"lat": rng.random(), "lon": 8.5})
        return ["base", len(keys["base"]) - 1], dict(table)
    if kind == 1 and keys["base"]:
        del keys["base"][index := rng.randrange(len(keys["base"]))]
        return ["base", index], None
    if kind == 2:
        keys["vehicle"].append({"sorties": "auto"})
        return ["vehicle", len(keys["vehicle"]) - 1], {"sorties": "auto"}
    path, value = rng.choice(
        [
            (["deadline"], value),
            (["flight", "wind_mps"], value),
            (["vehicle", rng.randrange(len(keys["vehicle"])), "battery_wh"], value),
            (["sensors", "skip"], rng.choice([None, [name], [f"s{k}" for k in range(20)]])),
            (["sensors", "revalue"], rng.choice([None, {name: 2, "x": 0.5}])),
            (["zones"], rng.choice([None, ["b.geojson", "c.kml"], ["c.kml", "a.geojson"]])),
            *[(["base", index, "name"], value) for index in range(len(keys["base"]))],
        ]
    )
    table = keys
    for key in path[:-1]:
        table = table[key] if isinstance(key, int) else table.setdefault(key, {})
    table.pop(path[-1], None)
    table |= {} if value is None else {path[-1]: deepcopy(value)}
    return path, value


@pytest.mark.parametrize("name", TEXTS)
def test_any_edits_give_the_right_keys_and_keep_every_comment(name):
    comments = re.findall(r"(?m)(?:^|  |\] )(# .*)$", TEXTS[name])
    for seed in range(8):
        text, keys, rng = TEXTS[name], as_lists(tomllib.loads(TEXTS[name])), random.Random(seed)
        for _ in range(10):
            with collect_warnings() as warnings:
                text = with_value(text, *random_edit(keys, rng))
            assert not warnings or name == "dotted", text  # only keys of one table among others may need a new layout
            assert as_lists(tomllib.loads(text)) == as_lists(keys), text
        assert all(comment in text for comment in comments), text


def test_a_changed_value_is_all_that_differs():
    assert with_value(COMMENTED, ["vehicle", 0, "battery_wh"], 75.5) == COMMENTED.replace("= 80", "= 75.5")


def test_comments_stay_beside_the_entries_of_a_list_and_with_a_site():
    text = with_value(COMMENTED, ["zones"], ["b.geojson", "c.kml"])
    text = with_value(text, ["base", 1], {"lat": 46.4, "lon": -120.2})
    assert '"b.geojson",  # the mast' in text
    assert '# Above the base\n[[base]]  # by the gate\nlat = "46°25\'53\\"N"  # surveyed\n' in text


def test_a_key_under_what_is_no_table_is_refused():
    with pytest.raises(InputError, match=r"flight\.wind_mps cannot be set"):
        with_value("flight = 3\n", ["flight", "wind_mps"], 2)


@pytest.mark.parametrize(
    ("path", "typed", "value"),
    [
        (["deadline"], "40", "40 min"),
        (["deadline"], "1 h 5 min", "1 h 5 min"),
        (["deadline"], "14:30", "14:30"),
        (["sensors", "service"], "40", 40),
        (["vehicle", 1, "swap"], "2.5", "2.5 min"),
        (["vehicle", 0, "battery_wh"], "1,500", "1,500"),
        (["vehicle", 0, "sorties"], " auto ", "auto"),
        (["name"], "2026", "2026"),
        (["flight", "wind_mps"], " ", None),
    ],
)
def test_what_is_typed_has_the_unit_of_its_label(path, typed, value):
    assert value_of(path, typed) == value


@pytest.mark.parametrize(("written", "shown"), [(2400, "40"), (100, "100 s"), ("100", "100 s"), ("55 min", "55")])
def test_seconds_in_a_file_are_not_shown_as_minutes(written, shown):
    assert form({"deadline": written}, "")["day"][0]["text"] == shown


def test_a_list_of_every_sensor_is_kept_from_tomlkit_which_would_take_20_s(monkeypatch):
    lengths = []
    for name in ("parse", "value"):
        monkeypatch.setattr(tomlkit, name, partial(noting_length, getattr(tomlkit, name), lengths))
    ids = ["a # ]", 'b"}', *(f"s{k}" for k in range(1000))]
    text = with_value(COMMENTED, ["sensors", "revalue"], dict.fromkeys(ids, 2))
    text = with_value(with_value(text, ["sensors", "skip"], ids), ["vehicle", 0, "battery_wh"], 75)
    assert tomllib.loads(text)["sensors"] == {"file": "data\\probes.csv", "skip": ids, "revalue": dict.fromkeys(ids, 2)}
    text = with_value(with_value(text, ["sensors", "skip"], ["A7"]), ["sensors", "revalue"], None)
    assert text == COMMENTED.replace("= 80", "= 75") and max(lengths) < 1000


def noting_length(parse, lengths, text):
    lengths.append(len(text))
    return parse(text)
