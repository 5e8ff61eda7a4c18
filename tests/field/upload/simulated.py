"""A vehicle behind a bad link, on a simulated clock: a seed gives the same upload on any machine, with no waiting."""

import heapq
import random
from itertools import count

from field.upload.bench import AUTOPILOTS, COPTER, FENCE, MISSION, PX4, RALLY, heartbeat, mavlink, packed
from outputs.plans import HOME

from uavplan.field.upload.connection import POLL_S
from uavplan.field.upload.link import OWN_IDS

LATEST_S = 0.75  # a late or repeated packet may come after two retries


class SimulatedVehicle:
    """A `Connection`, and the `time` module of its link. `loss`, `late` and `repeats` are shares of the packets."""

    address, known_peers = "simulated", (None,)

    def __init__(self, autopilot, parameters=None, loss=0.0, late=0.0, repeats=0.0, seed=0):
        self.autopilot, self.parameters = autopilot, parameters or (COPTER if autopilot == "ardupilot" else PX4)
        self.loss, self.late, self.repeats, self._random = loss, late, repeats, random.Random(seed)
        self.heard, self.held, self.dropped = [], {MISSION: [], FENCE: [], RALLY: []}, 0
        self._now_s, self._report_s, self._due, self._order = 0.0, 0.0, [], count()
        self._taking, self._giving = {}, {}  # by kind: the size and the items so far; the next item to be asked for

    def monotonic(self):
        return self._now_s

    def write(self, data, peer):
        self._post(mavlink.MAVLink(None).parse_buffer(data)[0])

    def read(self):
        if self._now_s >= self._report_s:
            self._report_s += 1
            lon, lat = (round(1e7 * degrees) for degrees in HOME)
            self._post(packed(heartbeat(AUTOPILOTS[self.autopilot])))
            self._post(packed(mavlink.MAVLink_global_position_int_message(0, lat, lon, 0, 0, 0, 0, 0, 0)))
        self._now_s += POLL_S
        data = b""
        while self._due and self._due[0][0] <= self._now_s:
            *_, packet = heapq.heappop(self._due)
            if isinstance(packet, bytes):
                data += packet
                continue
            self.heard.append(packet)
            if answer := self._answer(packet):
                self._post(packed(answer))
        return data, None

    def holds(self, kind, size):
        """The list, after every packet that is still under way has arrived."""
        for _ in range(round(LATEST_S / POLL_S) + 1):
            self.read()
        assert len(self.held[kind]) == size
        return self.held[kind]

    def _post(self, packet):
        """Send the station bytes, or the vehicle a message."""
        if self._random.random() < self.loss:
            self.dropped += 1
            return
        for is_repeat in range(1 + (self._random.random() < self.repeats)):
            delay_s = self._random.uniform(0, LATEST_S) if is_repeat or self._random.random() < self.late else 0
            heapq.heappush(self._due, (self._now_s + delay_s, next(self._order), packet))

    def _answer(self, message):
        kind = getattr(message, "mission_type", None)
        accepted, error = (mavlink.MAVLink_mission_ack_message(*OWN_IDS, result, kind) for result in (0, 1))
        match message.get_type():
            case "PARAM_REQUEST_READ" if (name := message.param_id) in self.parameters:
                return mavlink.MAVLink_param_value_message(name.encode(), self.parameters[name], 9, 0, 0)
            case "MISSION_CLEAR_ALL":
                self.held[kind] = []
                return accepted
            case "MISSION_COUNT":
                self._taking[kind] = message.count, []
                return mavlink.MAVLink_mission_request_int_message(*OWN_IDS, 0, kind)
            case "MISSION_ITEM_INT" if kind in self._taking:
                size, items = self._taking[kind]
                items += [message] * (message.seq == len(items))
                if len(items) < size:
                    return mavlink.MAVLink_mission_request_int_message(*OWN_IDS, len(items), kind)
                self.held[kind] = self._taking.pop(kind)[1]
                return accepted
            case "MISSION_ITEM_INT":
                return error
            case "MISSION_REQUEST_LIST":
                self._giving[kind] = 0
                return mavlink.MAVLink_mission_count_message(*OWN_IDS, len(self.held[kind]), kind)
            case "MISSION_REQUEST_INT":
                in_order = self._giving.pop(kind, None) in (message.seq, message.seq + 1)
                if message.seq >= len(self.held[kind]) or (self.autopilot == "px4" and not in_order):
                    return error  # and PX4 ends the download
                self._giving[kind] = message.seq + 1
                item = self.held[kind][message.seq]
                item.target_system, item.target_component = OWN_IDS
                return item
        return None
