import pytest
from flight.scenes import mission, planned, reasons

NO_ROOM = "no room: with this sensor too, the flight would "


@pytest.mark.parametrize(
    ("own", "keys", "reason", "limit"),
    [
        ({}, {"vehicle": {"battery_wh": 20}}, "out of reach: a flight for it alone needs at least 18.2 Wh", "reach"),
        ({}, {"deadline": 200}, "out of reach in time: a flight for it alone lands at 4 min 46 s", "reach"),
        (
            {"closes_s": 60},
            {},
            "its window closes too early: at 1 min, and it cannot be reached before 2 min 7 s",
            "reach",
        ),
        ({"opens_s": 900}, {"deadline": 1000}, "its window opens too late: a flight", "reach"),
        ({}, {"deadline": 300}, NO_ROOM + "end 1 min 3 s after the deadline", "deadline"),
        ({}, {"vehicle": {"battery_wh": 25}}, NO_ROOM + "need 3.1 Wh more than the battery gives", "battery"),
        ({"closes_s": 130}, {}, NO_ROOM + "reach it 1 min 15 s after its window closes", "windows"),
        ({"value": 0}, {}, "a visit would earn nothing", None),
        ({}, {}, "it would fit, but the search stopped before adding it", None),
    ],
)
def test_each_skipped_sensor_has_its_true_reason(own, keys, reason, limit):
    plan = planned(mission([(-300, 0, {"closes_s": 60}), (1000, 0, own)], **keys), [0])
    assert reasons(plan)["s1"].startswith(reason)
    assert plan.limited_by == ((limit,) if limit else ())
