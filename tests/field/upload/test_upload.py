"""Uploads to MAVSDK's mission server. Each vehicle's fixture checks that only harmless messages were sent."""

import json
import math
import os
import signal
import socket
import sys
import threading
from pathlib import Path

import pytest
import shapely
from field.upload.bench import (
    COPTER,
    FENCE,
    FENCE_DEFAULTS,
    MISSION,
    PX4,
    RALLY,
    Vehicle,
    heartbeat,
    local_socket,
    mavlink,
    named,
    packed,
)
from field.upload.simulated import SimulatedVehicle
from geodesy import offset
from outputs.plans import HOME, zone

import uavplan
from uavplan.errors import InputError, TransferError
from uavplan.field.upload import link, session, transfer, upload

READING = {"HEARTBEAT", "PARAM_REQUEST_READ", "MISSION_REQUEST_LIST", "MISSION_REQUEST_INT", "MISSION_ACK"}
WRITING = {"MISSION_CLEAR_ALL", "MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_SET_CURRENT"}
REQUEST_MESSAGE = 512
EMPTIED, NOT_EMPTIED, UNTOUCHED = "was emptied", "COULD NOT BE EMPTIED", "Nothing on the vehicle was changed"


def planned(folder, fenced=True, places=((400, 0), (300, 250), (-120, 300)), **keys):
    sensors = [
        uavplan.Sensor(id=f"S{k}", **dict(zip(("lon", "lat"), offset(HOME, *at), strict=True)))
        for k, at in enumerate(places)
    ]
    zones = [zone("Mast", shapely.box(150, -30, 200, 30))] * fenced
    mission = uavplan.Mission(**{"sensors": sensors, "base": HOME[::-1], "zones": zones} | keys)
    uavplan.export(uavplan.plan(mission, "search", iterations=1), folder, ["qgc", "wpl"])
    return folder / "plan.json"


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    kinds = {"px4": {}, "ardupilot": {"vehicle": {"autopilot": "ardupilot"}}, "unfenced": {"fenced": False}}
    return {name: planned(tmp_path_factory.mktemp(name), **keys) for name, keys in kinds.items()}


@pytest.fixture
def vehicle(monkeypatch):
    """Make vehicles. Their heartbeats are 20 times as fast as real ones, so the waits for one are cut too."""
    monkeypatch.setattr(link, "CENSUS_S", 0.05)
    monkeypatch.setattr(session, "SETTLE_S", 0.02)
    made = []
    yield lambda *kind, **settings: made.append(Vehicle(*kind, **settings)) or made[-1]
    for one in made:
        one.close()
    assert_harmless(made)


@pytest.fixture
def simulated(monkeypatch):
    """Make a vehicle that the next upload reaches, whatever its address, with the real waits on a simulated clock."""
    made = []

    def make(*kind, **settings):
        made.append(craft := SimulatedVehicle(*kind, **settings))
        monkeypatch.setattr(session, "connect", lambda *_: craft)
        monkeypatch.setattr(link, "time", craft)
        monkeypatch.setattr(transfer, "time", craft)
        return craft

    yield make
    assert_harmless(made)


def assert_harmless(made):
    for message in (message for one in made for message in one.heard):
        assert message.get_type() in READING | WRITING or named(message, "COMMAND_LONG", command=REQUEST_MESSAGE)
        assert message.get_srcSystem() != 255  # or ArduPilot would miss its ground station afterwards
        if named(message, "MISSION_ITEM_INT"):
            assert message.current in (0, 1)  # to ArduPilot, 2 and 3 mean "fly there now"


@pytest.fixture
def lose_patience(monkeypatch):
    """Shorten the waits from now on, for a test in which no answer will come."""

    def shorten():
        monkeypatch.setattr(link, "PATIENCE_S", 0.2)
        monkeypatch.setattr(transfer, "PATIENCE_S", 0.2)
        monkeypatch.setattr(link, "RETRY_S", 0.01)

    return shorten


def rows(items):
    fields = ("command", "frame", "param1", "param2", "param3", "param4")
    return [[*(getattr(item, name) for name in fields), item.x / 1e7, item.y / 1e7, item.z] for item in items]


def assert_holds_the_files(craft, plan_file, number=1):
    """The server has what the exported files have, read here without uavplan."""
    document = json.loads(plan_file.with_name(f"sortie-{number}.plan").read_text())
    items = document["mission"]["items"]
    mission = [[i["command"], i["frame"], *(math.nan if p is None else p for p in i["params"])] for i in items]
    if document["mission"]["firmwareType"] == 3:
        lines = plan_file.with_name(f"sortie-{number}.waypoints").read_text().splitlines()[1:]
        mission = [[float(cells[k]) for k in (3, 2, *range(4, 11))] for cells in map(str.split, lines)]
    rings = [polygon["polygon"] for polygon in document["geoFence"]["polygons"]]
    fence = [[5002, 0, len(ring), 0, 0, 0, *corner, 0] for ring in rings for corner in ring]
    for kind, expected in ((MISSION, mission), (FENCE, fence)):
        for found, row in zip(rows(craft.holds(kind, len(expected))), expected, strict=True):
            assert found[6:8] == pytest.approx(row[6:8], abs=1e-9, rel=0)
            assert found == pytest.approx(row, nan_ok=True)
    assert [item.current for item in craft.held[MISSION]] == [1] + [0] * (len(mission) - 1)


def was_written_to(craft):
    return any(message.get_type() in WRITING for message in craft.heard)


def at_item(seq, action, name="MISSION_ITEM_INT"):
    """A hook that does `action` once, when that item of the mission passes."""
    actions = [action]
    return lambda message: named(message, name, seq=seq, mission_type=MISSION) and actions and actions.pop()()


def acknowledgement(result, kind=MISSION, to=link.OWN_IDS):
    return mavlink.MAVLink_mission_ack_message(*to, result, kind)


# What is sent


@pytest.mark.parametrize(
    ("autopilot", "front"),
    [("px4", "udpin"), ("ardupilot", "tcp"), ("px4", "tcpin"), ("px4", "udpout"), ("ardupilot", "serial")],
)
def test_the_vehicle_gets_what_the_exported_files_hold(cli, vehicle, plans, autopilot, front):
    if front == "serial" and os.name == "nt":
        pytest.skip("Windows has no pty")
    craft = vehicle(autopilot, front, noise=b"nsh> \r\n" * (front == "serial"))
    result = cli("upload", plans[autopilot], "--sortie", 1, "--to", craft.address)
    assert result.status == 0, result.err
    assert_holds_the_files(craft, plans[autopilot])
    assert f"{len(craft.held[MISSION])} items and a fence of 4 vertices" in result.out
    assert ("FENCE_ENABLE" in result.out) == (autopilot == "ardupilot")


def test_each_sortie_has_its_own_site_and_autopilot_across_180(vehicle, tmp_path):
    sites = [(179.9995, -16.8), (-179.9, -16.8)]
    places = [offset(site, 200, 50) for site in sites]
    plan_file = planned(
        tmp_path,
        fenced=False,
        sensors=[uavplan.Sensor(id=f"S{k}", lon=lon, lat=lat) for k, (lon, lat) in enumerate(places)],
        base=[site[::-1] for site in sites],
        vehicle=[{"autopilot": "px4", "battery_wh": 30}, {"autopilot": "ardupilot", "battery_wh": 30}],
    )
    plan = uavplan.load_plan(plan_file)
    assert len(plan.sorties) == 2
    for number, sortie in enumerate(plan.sorties, 1):
        craft = vehicle(["px4", "ardupilot"][sortie.vehicle - 1], place=sites[2 - sortie.base])
        with pytest.raises(InputError, match=r"10\.\d km from the launch site"):
            upload(plan, number, craft.address)
        craft = vehicle(["px4", "ardupilot"][sortie.vehicle - 1], place=sites[sortie.base - 1])
        upload(plan, number, craft.address)
        assert_holds_the_files(craft, plan_file, number)


def test_a_plan_of_the_first_release_is_sent(vehicle):
    plan = uavplan.load_plan(Path(__file__).parents[2] / "format1/plan.json")
    craft = vehicle(place=plan.sorties[0].path[0][:2])
    receipt = upload(plan, 1, craft.address)
    assert craft.holds(MISSION, receipt.items)[-1].command == 21
    assert any("no return height" in note for note in receipt.notes)


def test_an_earlier_fence_is_removed_when_the_sortie_has_none(vehicle, plans):
    craft = vehicle()
    upload(plans["px4"], 1, craft.address)
    craft.holds(FENCE, 4)
    craft.down = lambda message: named(message, "MISSION_COUNT", mission_type=RALLY) and setattr(message, "count", 2)
    notes = " ".join(upload(plans["unfenced"], 1, craft.address).notes)
    assert "fence of 4 items was removed" in notes and "2 rally points" in notes
    assert_holds_the_files(craft, plans["unfenced"])


def test_mavlink_1_carries_a_mission_but_no_fence(vehicle, plans):
    craft = vehicle(version=1)
    with pytest.raises(InputError, match="MAVLink 1"):
        upload(plans["px4"], 1, craft.address)
    assert not was_written_to(craft)
    assert "did not say whether it holds a fence" in upload(plans["unfenced"], 1, craft.address).notes[0]
    assert_holds_the_files(craft, plans["unfenced"])
    assert {message.get_msgbuf()[0] for message in craft.heard if not named(message, "HEARTBEAT")} == {0xFE}


def test_a_mission_that_would_start_midway_is_rewound(vehicle, plans):
    craft = vehicle("ardupilot", current=5)
    craft.up = lambda message: named(message, "MISSION_SET_CURRENT") and setattr(craft, "current", message.seq)
    upload(plans["ardupilot"], 1, craft.address)
    assert craft.current == 1


# Bad links


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_link_that_drops_a_fifth_and_delays_and_repeats_is_survived(simulated, plans, autopilot, seed):
    craft = simulated(autopilot, loss=0.2, late=0.1, repeats=0.1, seed=seed)
    upload(plans[autopilot], 1, craft.address)
    assert_holds_the_files(craft, plans[autopilot])
    assert craft.dropped > 10


def test_mavsdk_gets_the_files_though_the_first_message_of_each_type_is_lost(vehicle, plans, monkeypatch):
    def losing_firsts(lost):
        return lambda message: message.get_type() not in lost and not lost.add(message.get_type())

    monkeypatch.setattr(link, "RETRY_S", 0.1)
    lost_up, lost_down = set(), set()
    craft = vehicle(up=losing_firsts(lost_up), down=losing_firsts(lost_down))
    upload(plans["px4"], 1, craft.address)
    assert_holds_the_files(craft, plans["px4"])
    assert lost_up & lost_down >= {"MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_REQUEST_INT", "MISSION_ACK"}


def test_errors_that_repeated_packets_draw_do_not_end_the_upload(vehicle, plans):
    craft = vehicle("ardupilot")

    def as_ardupilot(message):
        if named(message, "MISSION_REQUEST_INT"):
            for result in (0, 1, 13):  # accepted, error, invalid sequence
                craft.say(acknowledgement(result, message.mission_type))
            craft.say(mavlink.MAVLink_mission_request_message(*link.OWN_IDS, message.seq, message.mission_type))
            return True
        return False

    craft.down = as_ardupilot
    upload(plans["ardupilot"], 1, craft.address)
    assert_holds_the_files(craft, plans["ardupilot"])


def test_a_download_that_px4_breaks_off_is_begun_again(vehicle, plans):
    craft = vehicle()
    craft.down = at_item(3, lambda: craft.say(acknowledgement(1)) or True)
    upload(plans["px4"], 1, craft.address)
    assert sum(named(message, "MISSION_REQUEST_INT", seq=0, mission_type=MISSION) for message in craft.heard) >= 2


def test_a_late_packet_that_empties_the_mission_while_it_is_read_is_noticed(vehicle, plans):
    craft = vehicle()
    craft.down = at_item(
        3, lambda: craft.tell_server(packed(mavlink.MAVLink_mission_clear_all_message(1, 1), 254, 190))
    )
    upload(plans["px4"], 1, craft.address)
    assert_holds_the_files(craft, plans["px4"])


@pytest.mark.parametrize("front", ["udpout", "tcp"])
def test_a_link_that_dies_midway_says_that_the_mission_was_not_emptied(cli, vehicle, plans, lose_patience, front):
    craft = vehicle("ardupilot", front)
    craft.up = at_item(
        4, lambda: lose_patience() or (craft.hang_up() if front == "tcp" else setattr(craft, "dead", True))
    )
    result = cli("upload", plans["ardupilot"], "--sortie", 1, "--to", craft.address)
    assert (result.status, result.out) == (4, "")
    assert NOT_EMPTIED in result.err and "Traceback" not in result.err


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals")
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_empties_the_mission(cli, vehicle, plans, signal_number):
    craft, main = vehicle(), threading.get_ident()
    # SIGINT leaves the server with an open upload, whose items it stores when it gives up.
    name = "MISSION_ITEM_INT" if signal_number == signal.SIGINT else "MISSION_REQUEST_INT"
    craft.up = at_item(3, lambda: signal.pthread_kill(main, signal_number) or True, name)
    result = cli("upload", plans["px4"], "--sortie", 1, "--to", craft.address)
    assert result.status == 130 and EMPTIED in result.err
    craft.holds(MISSION, 0)


def test_a_vehicle_that_is_armed_midway_is_left_without_a_mission(vehicle, plans):
    craft = vehicle()
    craft.down = at_item(2, lambda: setattr(craft, "armed", True) or craft.say(heartbeat(armed=True)))
    with pytest.raises(TransferError, match=f"armed during the upload(?s:.*){EMPTIED}"):
        upload(plans["px4"], 1, craft.address)
    craft.holds(MISSION, 0)


def test_a_progress_function_that_fails_leaves_no_mission_either(vehicle, plans):
    def progress(report):
        if report.stage.startswith(("Reading", "Emptying")):
            raise RuntimeError("cancelled")

    craft = vehicle()
    with pytest.raises(RuntimeError) as raised:
        upload(plans["px4"], 1, craft.address, progress=progress)
    assert EMPTIED in raised.value.__notes__[0]
    craft.holds(MISSION, 0)


def test_a_vehicle_without_room_says_so(vehicle, plans):
    craft = vehicle()
    craft.up = lambda m: named(m, "MISSION_COUNT", mission_type=MISSION) and not craft.say(acknowledgement(4))
    with pytest.raises(TransferError, match=f"no room for a mission(?s:.*)shorter sorties(?s:.*){EMPTIED}"):
        upload(plans["px4"], 1, craft.address)


@pytest.mark.parametrize(("kind", "name"), [(MISSION, "mission"), (FENCE, "fence")])
def test_a_vehicle_that_does_not_keep_what_was_sent_is_emptied(vehicle, plans, kind, name):
    craft = vehicle()
    craft.down = lambda m: named(m, "MISSION_ITEM_INT", seq=2, mission_type=kind) and setattr(m, "x", m.x + 30)
    with pytest.raises(TransferError, match=f"not keep the {name}.*item 2 has the latitude(?s:.*){EMPTIED}"):
        upload(plans["px4"], 1, craft.address)
    craft.holds(MISSION, 0)


def test_a_vehicle_that_only_says_it_is_empty_is_not_believed(vehicle, plans):
    craft = vehicle()
    craft.up = lambda message: named(message, "MISSION_CLEAR_ALL") and not craft.say(acknowledgement(0))
    craft.down = lambda message: named(message, "MISSION_ITEM_INT", mission_type=MISSION) and setattr(message, "z", 9)
    with pytest.raises(TransferError, match=NOT_EMPTIED):
        upload(plans["px4"], 1, craft.address)


def test_silence_is_status_4(cli, plans, lose_patience):
    lose_patience()
    with local_socket() as deaf, local_socket(socket.SOCK_STREAM) as closed:
        for scheme, end, words in (("udpout", deaf, "No autopilot was heard"), ("tcp", closed, "did not answer")):
            result = cli("upload", plans["px4"], "--sortie", 1, "--to", f"{scheme}:127.0.0.1:{end.getsockname()[1]}")
            assert result.status == 4 and words in result.err
        result = cli("upload", plans["px4"], "--sortie", 1, "--to", f"udpin:127.0.0.1:{deaf.getsockname()[1]}")
        assert result.status == 2 and "cannot listen" in result.err


# Which vehicle


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"armed": True}, "is armed"),
        ({"autopilot": 0}, '"generic", and uavplan uploads only'),
        ({"autopilot": "ardupilot"}, "runs ArduPilot, and sortie 1 was planned for PX4"),
        ({"airframe": 1}, '"fixed wing"'),
        ({"airframe": 20}, "vtol"),
        ({"place": offset(HOME, 0, 150)}, "150 m from the launch site"),
        ({"place": None}, "no position yet"),
        ({"others": [(heartbeat(), 7)]}, "systems 1 and 7. Choose one with --system"),
    ],
)
def test_a_vehicle_that_is_refused_is_not_changed(cli, vehicle, plans, settings, words):
    craft = vehicle(**settings)
    result = cli("upload", plans["px4"], "--sortie", 1, "--to", craft.address)
    assert result.status == 2 and words in result.err and UNTOUCHED in result.err
    assert not was_written_to(craft)


def test_the_place_is_waived_only_where_it_is_unknown(vehicle, plans):
    def notes(place):
        return upload(plans["px4"], 1, vehicle(place=place).address, without_position=True).notes

    assert "place was not checked" in notes(None)[0]
    assert "is 40 m from" in notes(offset(HOME, 40, 0))[0]
    with pytest.raises(InputError, match=r"2\.0 km"):
        notes(offset(HOME, 2000, 0))


def test_others_on_the_link_are_ignored(vehicle, plans):
    far = mavlink.MAVLink_global_position_int_message(0, 10**7, 10**7, 0, 0, 0, 0, 0, 0)
    station, camera = (heartbeat(8, 6), 255, 190), (heartbeat(0, 30), 1, 100)
    second = [(heartbeat(3, 1, armed=True), 2), (far, 2), (acknowledgement(4), 2)]
    craft = vehicle(others=[station, camera, *second, (acknowledgement(4, to=(255, 190)),)])
    assert upload(plans["px4"], 1, craft.address, system=1).system == 1
    assert_holds_the_files(craft, plans["px4"])
    assert {(m.target_system, m.target_component) for m in craft.heard if not named(m, "HEARTBEAT")} == {(1, 1)}


def test_two_vehicles_with_one_id_are_refused(vehicle, plans):
    craft = vehicle(front="udpin")
    with local_socket() as twin:
        craft.up = lambda _: not twin.sendto(packed(heartbeat()), ("127.0.0.1", int(craft.address.split(":")[2])))
        with pytest.raises(InputError, match="have the system id 1"):
            upload(plans["px4"], 1, craft.address)
        craft.up = lambda _: None
    assert not was_written_to(craft)


# Parameters


def differing(vehicle, plan, autopilot, parameters):
    plan = uavplan.load_plan(plan)
    sortie = plan.sorties[0].model_copy(update={"return_height_m": 61.2, "blocked_returns": ()})
    craft = vehicle(autopilot, parameters=parameters)
    receipt = upload(plan.model_copy(update={"sorties": (sortie,)}), 1, craft.address)
    return {row.name: (row.found, row.planned) for row in receipt.differences}, " ".join(receipt.notes)


def test_px4s_parameters_are_compared_the_return_height_included(vehicle, plans):
    tuned = PX4 | {"MPC_ACC_HOR": 2.2, "MPC_Z_VEL_MAX_UP": 2.0, "MPC_XY_VEL_MAX": 15.0, "GF_ACTION": 1}
    found, notes = differing(vehicle, plans["px4"], "px4", tuned)
    assert found == {
        "MPC_ACC_HOR": (2.2, 3),
        "MPC_Z_VEL_MAX_UP": (2, 3),
        "RTL_RETURN_ALT": (30, 62),
        "GF_ACTION": (1, 2),
    }
    assert "will not act on it while GF_ACTION is 1" in notes


def test_ardupilots_fence_is_off_by_default_and_its_circle_may_end_the_sortie(vehicle, plans):
    found, notes = differing(vehicle, plans["ardupilot"], "ardupilot", COPTER)
    assert found == {"RTL_ALT": (1500, 6200), "FENCE_TYPE": (7, 4), "FENCE_ENABLE": (0, 1)}
    assert "while FENCE_ENABLE is 0" in notes and "FENCE_RADIUS" not in notes
    _, notes = differing(vehicle, plans["ardupilot"], "ardupilot", COPTER | {"FENCE_ENABLE": 1.0})
    assert notes.startswith("FENCE_RADIUS is 300 m, and the sortie reaches 400 m") and "ALT_MAX" not in notes


def test_copter_4_7_is_compared_in_metres_and_a_missing_parameter_is_listed(simulated, plans):
    metric = {"WP_ACC": 2.5, "WP_JERK": 1.0, "WP_SPD_UP": 2.0, "WP_SPD_DN": 1.5, "RTL_ALT_M": 15.0}
    fence = FENCE_DEFAULTS | {"FENCE_ENABLE": 1.0, "FENCE_TYPE": 4.0}
    found, _ = differing(simulated, plans["ardupilot"], "ardupilot", metric | fence)
    assert found == {"WP_SPD_UP": (2, 2.5), "RTL_ALT_M": (15, 62), "WPNAV_RADIUS": (None, 200)}


# Before connecting


@pytest.fixture
def no_connection(monkeypatch):
    for name in ("socket.socket", "socket.getaddrinfo", "serial.Serial", "subprocess.Popen"):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("something was opened"))


def test_only_ports_and_addresses_are_opened(cli, plans, tmp_path, no_connection):
    files = [tmp_path / name for name in ("flight.tlog", "flight.bin", "vehicle.elf")]
    for file in files:
        file.write_text("")
    words = ["", "udp:14550", "udpin::14550", "127.0.0.1:14550", "tcp:127.0.0.1", "tcp:127.0.0.1:70000", "loop://"]
    for to in [*files, tmp_path, f"csv:{files[0]}", f"unix:{files[0]}", tmp_path / "ttyACM0", "a\0b", *words]:
        assert cli("upload", plans["px4"], "--sortie", 1, "--to", to).status == 2, to
    assert cli("upload", plans["px4"], "--sortie", 1).status == 2


def test_a_plan_that_export_refuses_a_dji_plan_and_a_wrong_number_are_not_sent(plans, tmp_path, no_connection):
    def refusal(number, edit):
        stored = json.loads(plans["px4"].read_text())
        edit(stored)
        (tmp_path / "plan.json").write_text(json.dumps(stored))
        with pytest.raises(InputError) as raised:
            upload(tmp_path / "plan.json", number, "udpin:127.0.0.1:14550")
        return str(raised.value)

    def by_dji(stored):
        for table in (stored["mission"]["vehicle"], *stored["mission"]["vehicles"]):
            table["dji_model"] = "m3e"

    assert "plan.json is not safe to fly" in refusal(
        1, lambda stored: stored["sorties"][0]["path"][1].__setitem__(2, 3)
    )
    assert "sortie-1.kmz" in refusal(1, by_dji)
    assert all("has 1 sortie" in refusal(number, len) for number in (0, -1, 2))


def test_the_missing_extra_is_named(cli, plans, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("uavplan.field.upload.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "serial", None)
    result = cli("upload", plans["px4"], "--sortie", 1, "--to", "COM3")
    assert result.status == 2 and "`vehicle` extra" in result.err
