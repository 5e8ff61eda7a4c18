"""`uavplan serve`."""

import secrets
import socket
import webbrowser
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from uavplan.cli.terminal import err, out, plain
from uavplan.errors import InputError


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[MISSION]", help="A mission file (.toml), or a layout to start one from.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port, or 0 for a free one.")] = 0,
    no_open: Annotated[bool, typer.Option("--no-open", help="Only print the address.")] = False,
) -> None:
    """Plan on a map in the browser. It needs no network.

    The page works in the folder of MISSION, or else in this one. Ctrl-C ends it, and no edit is lost.
    """
    from uavplan.server.guard import HOST
    from uavplan.server.workspace import Workspace

    workspace, token = Workspace.start(file), secrets.token_urlsafe(24)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"--port {port}: {(error.strerror or '').partition(' (')[0]}. Leave it out to take a free one."
        ) from None
    with listener:
        from uavplan.server.app import serve

        address = f"http://{HOST}:{listener.getsockname()[1]}/?token={token}"
        out.print(address)
        err.print(plain(f"Open that address. The page works in {workspace.folder.path}. Ctrl-C ends it."))
        if not no_open:  # a browser in the terminal would not return
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        serve(workspace, listener, token)
