"""A real server on a free port of this machine, and a client that asks it what the page would."""

import json
import socket
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from threading import Thread
from urllib.parse import parse_qs, urlencode, urlsplit

from uavplan.server.app import server_for
from uavplan.server.session import Session
from uavplan.server.workspace import Workspace


class Client:
    """`state` and `answer` are those of the last request."""

    def __init__(self, address):
        self.address, parts = address, urlsplit(address)
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]
        self.state = {"revision": "", "plan": None}
        self.post("state")

    def request(self, method, path, body=None, headers=None, **query):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            target = f"/{path}?{urlencode({'token': self.token} | query)}"
            connection.request(method, target, body, {"Content-Type": "application/json"} | (headers or {}))
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def ask(self, path, **body):
        """Why the server refuses, or None."""
        known = {"revision": self.state["revision"], "plan": (self.state["plan"] or {}).get("number", 0)}
        status, text = self.request("POST", path, json.dumps(known | body))
        assert status == 200, text
        self.answer = json.loads(text)
        self.state = self.answer["state"]
        return self.answer["refusal"]

    def post(self, path, **body):
        assert (refusal := self.ask(path, **body)) is None, refusal
        return self.state

    def set(self, dotted, value):
        path = [int(key) if key.isdigit() else key for key in dotted.split(".")]
        return self.post("edit", edits=[{"path": path, "value": value}])

    def drop(self, role, files):
        """Drop in files, given as their contents by name. Gives any refusal."""
        for name, content in files.items():
            assert self.request("PUT", "file", content, name=name)[0] == 200
        return self.ask("use", names=list(files), role=role)

    def run(self):
        return json.loads(self.request("GET", "run")[1])

    def wait(self, until=lambda run: not run["running"]):
        ends = time.monotonic() + 300
        while not until(self.run()):
            assert time.monotonic() < ends, self.run()
            time.sleep(0.02)
        return self.post("state")

    def plan(self, path="plan"):
        self.post(path, rounds=5)
        assert not self.wait()["run"]["error"], self.state["run"]
        return self.state["plan"]


@contextmanager
def running(given):
    """A client of a new server. Its `close` ends the server as a crash would: with nothing written.

    The client's `thread` then goes on for 0.2 s, which uvicorn spends asleep.
    """
    session = Session(Workspace.start(given))
    listener = socket.create_server(("127.0.0.1", 0))  # the server closes it
    server = server_for(session, port := listener.getsockname()[1], "secret")
    thread = Thread(target=server.run, args=[[listener]])
    thread.start()

    def close():
        server.should_exit = server.force_exit = True
        session.runner.close()
        session.workspace.close()

    try:
        client = Client(f"http://127.0.0.1:{port}/?token=secret")
        client.close, client.thread = close, thread
        yield client
    finally:
        close()
