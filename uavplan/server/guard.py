"""Let in only the user's own page: not another site in the browser, a rebound host name, or another local user."""

from secrets import compare_digest

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from uavplan.limits import MAX_FILE_BYTES

HOST = "127.0.0.1"
_MOST_REQUEST_BYTES = 10_000_000  # of any request but a file's
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # the address holds the token, and tile servers must not see it
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
}


class Guard:
    """ASGI middleware that checks every request before any of it is read."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(HTTPConnection(scope))
        await (PlainTextResponse(*refusal) if refusal else self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[str, int] | None:
        host = request.headers.get("host", "")
        if host not in self._hosts or request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Only uavplan's own page may ask this.", 403
        if not compare_digest(request.query_params.get("token", "").encode(errors="replace"), self._token):
            return "Open the whole address that `uavplan serve` printed, with its token.", 403
        if "transfer-encoding" in request.headers:
            return "The request must state its length.", 411
        most = MAX_FILE_BYTES if request.scope["method"] == "PUT" else _MOST_REQUEST_BYTES
        if int(request.headers.get("content-length", 0)) > most:
            return f"That is past the limit of {most // 10**6} MB.", 413
        return None
