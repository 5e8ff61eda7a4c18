"""The command line: one thin module a command. Each imports what is heavy only when it runs."""

import atexit
import gc
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from uavplan.cli import (
    allocate,
    calibrate,
    debrief,
    export,
    graph,
    init,
    plan,
    plugins,
    qgis,
    replan,
    sensors,
    serve,
    sweep,
    terrain,
    track,
    upload,
)
from uavplan.cli.events import end_events
from uavplan.cli.terminal import out, prepare_streams, tell, warning_printer
from uavplan.errors import CancelledError, InfeasibleError, InputError, TransferError, UavplanWarning

COMMANDS = (
    plan,
    serve,
    init,
    sensors,
    terrain,
    export,
    upload,
    debrief,
    replan,
    calibrate,
    sweep,
    graph,
    allocate,
    track,
    plugins,
    qgis,
)

EXIT_OUR_FAULT = 1
EXIT_BAD_INPUT = 2
EXIT_NO_PLAN = 3
EXIT_TRANSFER_FAILED = 4
EXIT_CANCELLED = 130  # as after Ctrl-C


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command that `arguments`, or else the process's own, name. Always ends with `SystemExit`."""
    prepare_streams()
    gc.set_threshold(200_000)  # the default has the collector scan the many objects of imports and plans over and over
    atexit.register(gc.freeze)  # and Python would do so again as it shuts down
    with warnings.catch_warnings():
        warnings.simplefilter("always", UavplanWarning)
        warnings.showwarning = warning_printer()
        try:
            _application()(arguments, prog_name="uavplan")
        except InputError as error:
            _fail(EXIT_BAD_INPUT, "Error", str(error))
        except InfeasibleError as error:
            _fail(EXIT_NO_PLAN, "No plan exists" if error.proven else "No plan was found", str(error))
        except TransferError as error:
            _fail(EXIT_TRANSFER_FAILED, "Error", str(error))
        except CancelledError as error:
            _fail(EXIT_CANCELLED, "Error", str(error))
        except Exception:
            _fail(EXIT_OUR_FAULT, "This is a fault in uavplan or a plugin", f"\n{traceback.format_exc()}")
        finally:
            end_events()


def _fail(status: int, label: str, message: str) -> NoReturn:
    tell(label, message, "bold red", "error")
    sys.exit(status)


def _application() -> typer.Typer:
    application = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    application.callback()(_common_options)
    for module in COMMANDS:
        summary = (module.command.__doc__ or "").partition("\n")[0]
        application.command(module.__name__.rpartition(".")[2], short_help=summary)(module.command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        out.print(f"uavplan {version('uavplan')}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Plan drone flights that collect data from ground sensors.

    A layout is a file of sensor positions, such as a CSV file. A mission file (.toml) adds the launch point, the
    vehicle and the limits. A sortie is one flight on one battery. The reward is the total value of what is collected.

    Start with `uavplan init LAYOUT`, and then run `uavplan plan MISSION`.

    Exit status: 0 done, 2 bad input, 3 no plan, 4 an upload or download failed, 1 a fault in uavplan.
    """
