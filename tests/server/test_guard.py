"""Only the user's own page gets in, and it stays in the mission's folder."""

import json

import pytest
from server.conftest import MISSIONS

from uavplan.limits import MAX_FILE_BYTES

LAYOUT = b"id,lat,lon\nprivate,47.001,8\n"


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if ".uavplan" not in path.parts)


def test_every_route_needs_the_token_the_host_and_the_origin(serve):
    client = serve("orchard.toml")
    client.plan()
    own = f"127.0.0.1:{client.port}"
    for method, path in [("GET", ""), ("GET", "run"), ("GET", "plans/1/map.html"), ("POST", "state"), ("PUT", "file")]:

        def status(headers=None, route=(method, path), **query):
            return client.request(*route, "{}" if route[0] != "GET" else None, headers, name="a.csv", **query)[0]

        assert status() == status({"Origin": f"http://{own}"}) == status({"Host": f"localhost:{client.port}"}) == 200
        assert {status(token=token) for token in ("", "secre", "secreté")} == {403}
        assert {status({"Host": host}) for host in (f"other.example:{client.port}", "127.0.0.1:1", "")} == {403}
        assert {status({"Origin": origin}) for origin in ("http://other.example", "null", "http://127.0.0.1:1")} == {
            403
        }


def test_an_upload_is_refused_by_its_stated_length_or_for_stating_none(serve, folder):
    client = serve()
    assert client.request("PUT", "file", None, {"Content-Length": str(MAX_FILE_BYTES + 1)}, name="a.csv")[0] == 413
    assert client.request("POST", "edit", None, {"Content-Length": "20000000"})[0] == 413
    assert client.request("PUT", "file", None, {"Transfer-Encoding": "chunked"}, name="a.csv")[0] == 411
    assert not list(folder.iterdir())


def test_a_dropped_file_is_an_ordinary_one_of_a_known_kind(serve, folder):
    client = serve()
    for name in (
        "../a.csv",
        "..\\a.csv",
        str(folder.parent / "a.csv"),
        ".a.csv",
        "a.py",
        "nul.csv",
        "a" * 300 + ".csv",
        "",
    ):
        assert client.request("PUT", "file", LAYOUT, name=name)[0] in (400, 422)
        assert client.ask("use", names=[name], role="layout")
    assert files_in(folder.parent) == ["site"]


def test_the_page_cannot_name_a_file_outside_the_folder(serve, folder):
    (outside := folder.parent / "private.csv").write_bytes(LAYOUT)
    (folder / "link.csv").symlink_to(outside)
    client = serve()
    for name in ("../private.csv", "..\\private.csv", f" {outside}", "link.csv", "~/private.csv"):
        text = json.dumps(name)
        refusals = [
            client.ask("edit", edits=[{"path": ["sensors", "file"], "value": name}]),
            client.ask("edit", edits=[{"path": ["base"], "value": [{"file": name}]}]),
            client.ask("text", text=f"zones = [{text}]"),
            client.ask("text", text=f"terrain = {text}"),
            client.ask("text", text=f"[sensors.reward_options]\nfile = {text}"),
            client.drop("mission", {"other.toml": f"[sensors]\nfile = {text}".encode()}),
        ]
        assert all("outside the mission's folder" in refusal for refusal in refusals)
        assert not client.state["sensors"]
    assert client.ask("save", name="../mission.toml") and client.ask("open", file="../mission.toml")
    assert files_in(folder.parent) == ["private.csv", "site", "site/link.csv"]


def test_a_file_outside_that_the_mission_names_is_read(serve, folder):
    (folder / "far.toml").write_text(f"[sensors]\nfile = '{MISSIONS / 'orchard.csv'}'\n")
    client = serve("far.toml")
    assert len(client.set("deadline", "9 min")["sensors"]) == 30


@pytest.mark.parametrize("link", [".uavplan", "out"])
def test_nothing_is_written_through_a_link_out_of_the_folder(serve, folder, link):
    (outside := folder.parent / "elsewhere").mkdir()
    (folder / link).symlink_to(outside)
    client = serve("orchard.toml")
    refusal = client.ask("plan", rounds=1)
    client.wait()
    assert "outside the mission's folder" in (refusal or client.ask("write"))
    assert not list(outside.iterdir())
