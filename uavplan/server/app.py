"""The routes. They serve the page's own script alone, and may change."""

import json
import socket
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Annotated, Any, Literal

import uvicorn
from fastapi import Body, FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from uavplan.errors import InputError, collect_warnings
from uavplan.server.dropped import Role, waiting_place
from uavplan.server.field import FieldReport
from uavplan.server.folder import writing
from uavplan.server.guard import Guard
from uavplan.server.messages import reworded
from uavplan.server.page import MAP_POLICY, page
from uavplan.server.session import Edit, Session
from uavplan.server.workspace import Workspace

# Each is a key of the request's JSON object.
Text = Annotated[str, Body(embed=True)]
Whole = Annotated[int, Body(embed=True)]
Rounds = Annotated[int, Body(embed=True, ge=1, le=1_000_000)]
Tables = Annotated[list[dict[str, Any]], Body(embed=True)]

_OVERTAKEN = "The mission was changed in another tab or program. This is how it is now: make your change again."


def serve(workspace: Workspace, listener: socket.socket, token: str) -> None:
    """Answer on `listener` until Ctrl-C."""
    session = Session(workspace)
    session.runner.warm_up()
    try:
        with suppress(KeyboardInterrupt):
            server_for(session, listener.getsockname()[1], token).run([listener])
    finally:
        session.runner.close()


def server_for(session: Session, port: int, token: str) -> uvicorn.Server:
    """It logs no request, since each holds the token."""
    options: dict[str, Any] = {"ws": "none", "lifespan": "off", "proxy_headers": False, "timeout_graceful_shutdown": 2}
    app = Guard(_application(session), port, token)
    return uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, **options))


def _json(content: object, status: int = 200) -> Response:
    """In ASCII, since a file's name need not be valid Unicode."""
    return Response(json.dumps(content, allow_nan=False), status, media_type="application/json")


def _application(session: Session) -> FastAPI:
    app, turn = FastAPI(openapi_url=None), Lock()
    text, policy = page()

    def answer(action: Callable[[], str | None], revision: str | None = None) -> Response:
        """Act, unless the page had an older `revision`, and give the state with what is to be said."""
        said = refusal = None
        with turn, collect_warnings() as notices:
            try:
                if revision not in (None, session.revision):
                    raise InputError(_OVERTAKEN)
                said = action()
            except InputError as error:
                refusal = reworded(str(error))
            state = session.state()
        return _json({"state": state, "said": said, "refusal": refusal, "notices": list(map(reworded, notices))})

    @app.exception_handler(InputError)
    def refuse(_: Request, error: InputError) -> Response:
        return Response(str(error).encode(errors="replace"), 400, media_type="text/plain")

    @app.get("/")
    def front() -> Response:
        return HTMLResponse(text, headers={"Content-Security-Policy": policy})

    @app.get("/plans/{number}/{name}.html")
    def stored_map(number: int, name: Literal["map", "debrief"]) -> Response:
        file = session.plans.folder(session.plans.record(number).number) / f"{name}.html"
        if not file.is_file() or not session.workspace.folder.holds(file):
            raise InputError(f"Plan {number} has no such map. Plan again.")
        return FileResponse(file, headers={"Content-Security-Policy": MAP_POLICY})

    @app.get("/run")
    async def run() -> Response:
        return _json(session.runner.status)

    @app.post("/stop")
    async def stop() -> None:
        session.runner.stop()

    @app.put("/file")
    async def receive(name: str, request: Request) -> None:
        def place_in_turn() -> Any:
            with turn:
                return waiting_place(session.workspace, name)

        place = await run_in_threadpool(place_in_turn)
        with writing(place):
            place.unlink(missing_ok=True)
            try:
                with place.open("xb") as file:
                    async for chunk in request.stream():
                        file.write(chunk)
            except ClientDisconnect:
                place.unlink()

    @app.post("/state")
    def state() -> Response:
        return answer(session.refresh)

    @app.post("/edit")
    def edit(revision: Text, edits: Tables, typing: Text = "") -> Response:
        return answer(lambda: session.edit([Edit(**one) for one in edits], typing), revision)

    @app.post("/draw")
    def draw(revision: Text, zones: Tables, typing: Text = "") -> Response:
        return answer(lambda: session.draw(zones, typing), revision)

    @app.post("/text")
    def retype(revision: Text, text: Text) -> Response:
        return answer(lambda: session.workspace.change(session.workspace.document.with_text(text)), revision)

    @app.post("/remove")
    def remove(revision: Text, key: Annotated[Literal["zones", "terrain"], Body()], name: Text) -> Response:
        return answer(lambda: session.workspace.change(session.workspace.document.with_files(key, [], name)), revision)

    @app.post("/go")
    def go(revision: Text, steps: Whole) -> Response:
        return answer(lambda: session.workspace.go(steps), revision)

    @app.post("/use")
    def use(
        revision: Text, plan: Whole, names: Annotated[list[str], Body()], role: Annotated[Role, Body()]
    ) -> Response:
        return answer(lambda: session.use(names, role, plan), revision)

    @app.post("/open")
    def open_mission(file: Text = "", draft: Text = "") -> Response:
        return answer(lambda: session.open(file, draft))

    @app.post("/save")
    def save(revision: Text, name: Text = "") -> Response:
        return answer(lambda: session.workspace.save(name), revision)

    @app.post("/plan")
    def plan(revision: Text, rounds: Rounds) -> Response:
        return answer(lambda: session.plan(rounds), revision)

    @app.post("/choose")
    def choose(number: Whole) -> Response:
        return answer(lambda: session.choose(number))

    @app.post("/report")
    def report(revision: Text, plan: Whole, report: Annotated[dict[str, Any], Body()]) -> Response:
        return answer(lambda: session.report(plan, FieldReport(**report)), revision)

    @app.post("/forget-logs")
    def forget_logs(revision: Text, plan: Whole) -> Response:
        return answer(lambda: session.read_logs(plan, []), revision)

    @app.post("/replan")
    def replan(revision: Text, plan: Whole, rounds: Rounds) -> Response:
        return answer(lambda: session.replan(plan, rounds), revision)

    @app.post("/write")
    def write(revision: Text, plan: Whole) -> Response:
        return answer(lambda: session.write(plan), revision)

    return app
