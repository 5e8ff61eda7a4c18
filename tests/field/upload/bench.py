"""A vehicle on 127.0.0.1: MAVSDK's mission and parameter servers, behind a relay that can do harm.

MAVSDK calls itself a generic autopilot and has no position, so the relay sends the heartbeat and the telemetry.
"""

import os
import select
import socket
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress

from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.mission_raw_server.mission_raw_server import MissionRawServer, MissionRawServerResult
from mavsdk.plugins.param_server.param_server import ParamServer
from outputs.plans import HOME
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import common as mavlink

MISSION, FENCE, RALLY = range(3)
AUTOPILOTS = {"px4": 12, "ardupilot": 3}
PX4 = {"MPC_XY_VEL_MAX": 12.0, "MPC_ACC_HOR": 3.0, "MPC_JERK_AUTO": 4.0, "NAV_ACC_RAD": 2.0, "RTL_RETURN_ALT": 30.0}
PX4 |= {"MPC_Z_V_AUTO_UP": 3.0, "MPC_Z_V_AUTO_DN": 1.5, "MPC_Z_VEL_MAX_UP": 3.0, "MPC_Z_VEL_MAX_DN": 1.5}
PX4 |= {"RTL_TYPE": 0, "GF_ACTION": 2, "GF_MAX_HOR_DIST": 0.0, "GF_MAX_VER_DIST": 0.0}
FENCE_DEFAULTS = {"FENCE_ENABLE": 0.0, "FENCE_TYPE": 7.0, "FENCE_ACTION": 1.0, "FENCE_RADIUS": 300.0}
FENCE_DEFAULTS |= {"FENCE_ALT_MAX": 100.0}
COPTER = {"WPNAV_ACCEL": 250.0, "WPNAV_JERK": 1.0, "WPNAV_SPEED_UP": 250.0, "WPNAV_SPEED_DN": 150.0}
COPTER |= {"WPNAV_RADIUS": 200.0, "RTL_ALT": 1500.0, **FENCE_DEFAULTS}


def packed(message, system=1, component=1, version=2):
    """The bytes of `message` from that sender."""
    if version == 1:
        kind = mavlink1.mavlink_map[message.get_msgId()]
        values = [getattr(message, name) for name in kind.fieldnames]
        message = kind(*(value.encode() if isinstance(value, str) else value for value in values))
    return bytes(message.pack((mavlink1 if version == 1 else mavlink).MAVLink(None, system, component)))


def heartbeat(autopilot=12, airframe=2, armed=False):
    return mavlink.MAVLink_heartbeat_message(airframe, autopilot, 128 * armed, 0, 3, 3)


def named(message, name, **fields):
    return message.get_type() == name and all(getattr(message, key) == value for key, value in fields.items())


def local_socket(kind=socket.SOCK_DGRAM):
    end = socket.socket(socket.AF_INET, kind)
    end.bind(("127.0.0.1", 0))
    return end


class Vehicle:
    """Connect to `address`. `up` and `down` see each message to and from the server, and drop it by returning True."""

    def __init__(self, autopilot="px4", front="udpout", parameters=None, **settings):
        self.autopilot, self.airframe, self.armed, self.place = AUTOPILOTS.get(autopilot, autopilot), 2, False, HOME
        self.version, self.current, self.others, self.noise, self.dead = 2, 0, [], b"", False
        self.up = self.down = lambda message: None
        vars(self).update(settings)
        self.heard, self.held, self._due = [], {MISSION: [], FENCE: [], RALLY: []}, deque()
        self._closing, self._server_peer, self._station, self._stop = ExitStack(), None, None, False
        self._asking_for = MISSION
        self._back = self._closing.enter_context(local_socket())
        self._open_front(front)
        self._start_server(parameters or (COPTER if autopilot == "ardupilot" else PX4))
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    def close(self):
        self._stop = True
        self._thread.join()
        self._closing.close()

    def hang_up(self):
        self.dead = True
        self._front.shutdown(socket.SHUT_RDWR)

    def say(self, message, system=1, component=1):
        """Send the station a message, in turn with the server's."""
        self._post(self._to_station, self.noise + packed(message, system, component, self.version))

    def tell_server(self, data):
        self._back.sendto(data, self._server_peer)

    def holds(self, kind, size):
        """The server's list, once it has that size: MAVSDK tells of it on a thread of its own."""
        end_s = time.monotonic() + 10
        while len(self.held[kind]) != size and time.monotonic() < end_s:
            time.sleep(0.01)
        assert len(self.held[kind]) == size
        return self.held[kind]

    def _start_server(self, parameters):
        sdk = self._closing.enter_context(Mavsdk(Configuration.create_with_component_type(ComponentType.AUTOPILOT)))
        self._servers = missions, values = MissionRawServer(sdk.server_component()), ParamServer(sdk.server_component())
        for name, value in parameters.items():
            (values.provide_param_int if isinstance(value, int) else values.provide_param_float)(name, value)

        def stored(result, plan, _):
            if result != MissionRawServerResult.BUSY:  # it keeps what it has also of a transfer that failed
                items = plan.mission_items
                self.held[items[-1].mission_type if len(items) > 1 else self._asking_for] = items

        missions.subscribe_incoming_mission(stored)
        missions.subscribe_clear_all(lambda kind, _: self.held.update({kind: []}))
        sdk.add_any_connection(f"udpout://127.0.0.1:{self._back.getsockname()[1]}")
        self._back.settimeout(30)
        self._server_peer = self._back.recvfrom(4096)[1]

    def _open_front(self, front):
        self._kind, self._listener = front, None
        if front == "serial":
            import tty

            self._front, device = os.openpty()
            tty.setraw(device)
            os.set_blocking(self._front, False)
            self.address = os.ttyname(device)
            self._closing.callback(os.close, self._front)
            self._closing.callback(os.close, device)
            return
        self._front = self._closing.enter_context(
            local_socket(socket.SOCK_STREAM if front == "tcp" else socket.SOCK_DGRAM)
        )
        port = self._front.getsockname()[1]
        if front == "tcp":
            self._front.listen()
            self._listener = self._front
        elif front in ("udpin", "tcpin"):
            with local_socket(socket.SOCK_STREAM if front == "tcpin" else socket.SOCK_DGRAM) as spare:
                _, port = self._station = spare.getsockname()
        self.address = f"{front}:127.0.0.1:{port}"

    def _to_station(self, data):
        with suppress(OSError):  # nobody is there
            if self._kind == "serial":
                os.write(self._front, data)
            elif self._kind == "tcp":
                self._front.sendall(data)
            elif self._kind == "tcpin":  # call until the station listens
                self._listener, self._front = self._front, socket.create_connection(self._station)
                self._closing.enter_context(self._front).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                self._kind = "tcp"
            elif self._station:
                self._front.sendto(data, self._station)

    def _from_station(self):
        if self._front is self._listener:
            self._front = self._closing.enter_context(self._listener.accept()[0])
            self._front.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            return b""
        with suppress(OSError):
            if self._kind == "serial":
                return os.read(self._front, 4096)
            data, self._station = self._front.recvfrom(4096)
            if data:
                return data
        self._front = self._listener or self._front
        return b""

    def _post(self, deliver, data):
        if not self.dead:
            self._due.append((deliver, data))

    def _report(self):
        for other in self.others:
            self.say(*other)
        lon, lat = (round(1e7 * degrees) for degrees in self.place or (0, 0))
        self.say(mavlink.MAVLink_global_position_int_message(0, lat, lon, 0, 0, 0, 0, 0, 0))
        self.say(mavlink.MAVLink_gps_raw_int_message(0, 3 * bool(self.place), lat, lon, 0, 0, 0, 0, 0, 0))
        self.say(mavlink.MAVLink_mission_current_message(self.current))
        self.say(heartbeat(self.autopilot, self.airframe, self.armed))

    def _relay(self):
        ours, theirs, report_s = mavlink.MAVLink(None), mavlink.MAVLink(None), 0
        theirs.robust_parsing = True
        while not self._stop:
            if time.monotonic() > report_s:
                report_s = time.monotonic() + 0.05
                self._report()
            while self._due:
                deliver, data = self._due.popleft()
                deliver(data)
            ready = select.select([self._front, self._back], [], [], 0.01)[0]
            for message in (self._front in ready and ours.parse_buffer(self._from_station())) or []:
                self.heard.append(message)
                if not self.up(message):
                    self._post(self.tell_server, bytes(message.get_msgbuf()))
            for message in (self._back in ready and theirs.parse_buffer(self._back.recv(4096))) or []:
                if named(message, "MISSION_REQUEST_INT"):
                    self._asking_for = message.mission_type
                is_served = message.get_type().startswith(("MISSION_", "PARAM_VALUE"))
                if is_served and not named(message, "MISSION_CURRENT") and not self.down(message):
                    self.say(message)
