"""`uavplan qgis`: write the QGIS plugin's zip."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from uavplan.cli.terminal import out, plain
from uavplan.errors import InputError

_SOURCE = Path(__file__).parent.parent / "qgis"
_PACKAGE = "uavplan_qgis"  # the plugin's folder in QGIS, where it must not hide an installed uavplan
_DEFAULT_ZIP = Path("uavplan-qgis.zip")


def command(
    target: Annotated[Path, typer.Option("--out", metavar="FILE", help="The zip to write.")] = _DEFAULT_ZIP,
) -> None:
    """Write a QGIS plugin, as a zip file, that plans missions from map layers."""
    from importlib.metadata import version
    from zipfile import ZipFile

    files = {path.name: path.read_text(encoding="utf-8") for path in sorted(_SOURCE.glob("*.py"))}
    files["metadata.txt"] = (_SOURCE / "metadata.txt").read_text(encoding="utf-8").format(version=version("uavplan"))
    files["python.txt"] = sys.executable  # with its links unresolved, or it would lose its virtual environment
    try:
        target = target / _DEFAULT_ZIP if target.is_dir() else target
        if target.suffix.lower() != ".zip":
            raise InputError(f"--out {target}: the name of the plugin's file ends in .zip.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with ZipFile(target, "w") as archive:
            for name, text in files.items():
                archive.writestr(f"{_PACKAGE}/{name}", text)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Name another file with --out.") from None
    out.print(plain(f"Wrote {target}. The plugin will run uavplan with {sys.executable}."))
    out.print("In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
    out.print("Then open Processing Toolbox > uavplan > Plan a mission.")
