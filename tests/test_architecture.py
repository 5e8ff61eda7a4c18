"""Imports point one way, and importing is light."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import uavplan

PACKAGE = Path(uavplan.__file__).parent

# What each part may import, besides itself and the data types and helpers at the top of the package.
STAGES = {"inputs", "flight", "routing", "optimize", "allocation", "outputs"}
MAY_IMPORT = {
    "__main__": {"cli"},
    "cli": {"sweep", "planner", *STAGES},
    "sweep": {"planner", *STAGES},
    "planner": STAGES,
    "inputs": set(),
    "flight": {"routing.problem", "routing.schedule"},
    "routing": {"optimize"},
    "allocation": {"optimize"},
    "outputs": set(),
    "optimize": set(),
}
# A Mission can be built from a GeoDataFrame, which the readers read.
EXCEPTIONS = {("mission", "inputs.layout")}
HEAVY = {"numba", "numpy", "pandas", "geopandas", "shapely", "pyproj", "matplotlib", "folium", "networkx", "scipy"}


def runtime_imports(node):
    """The dotted names that `node` imports anywhere inside it, but for those that only type checkers see."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from runtime_imports(child)


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.fixture(scope="module")
def imports():
    """Every (module, name that it imports) in the package."""
    return [
        (".".join(file.relative_to(PACKAGE).with_suffix("").parts), name)
        for file in sorted(PACKAGE.rglob("*.py"))
        for name in runtime_imports(ast.parse(file.read_bytes()))
    ]


def test_imports_point_one_way(imports):
    own = [(module, name.removeprefix("uavplan.")) for module, name in imports if within(name, ["uavplan"])]
    wrong = []
    for module, name in own:
        part = module.split(".")[0]
        allowed = {part, *MAY_IMPORT.get(part, ()), *(target for source, target in EXCEPTIONS if source == module)}
        if within(name, MAY_IMPORT) and not within(name, allowed):
            wrong.append(f"{module} imports {name}")
    assert own
    assert wrong == []


def test_every_subpackage_has_its_rule():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} <= MAY_IMPORT.keys()


def loaded_by(code):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); {code}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


@pytest.mark.parametrize(
    "code",
    [
        "import uavplan",
        "from uavplan.cli import main; main(['--help'])",
        "from uavplan.cli import main; main(['plan', '--help'])",
        "from uavplan import plugins; [plugins.names(group) for group in plugins.GROUPS]",
    ],
)
def test_starting_loads_no_heavy_library(code):
    assert not loaded_by(code) & HEAVY


def test_the_pipeline_imports_no_extra():
    assert not loaded_by("from uavplan import plan") & {"rasterio", "dask", "distributed"}


@pytest.mark.parametrize(
    ("module", "page"),
    [
        ("uavplan", "python.md"),
        ("uavplan.allocation", "allocation.md"),
        ("uavplan.allocation.tracking", "allocation.md"),
        ("uavplan.plugins", "plugins.md"),
    ],
)
def test_every_public_name_exists_and_is_in_the_manual(module, page):
    manual = (Path(__file__).parent.parent / "docs" / page).read_text(encoding="utf-8")
    offered = import_module(module)
    for name in offered.__all__:
        assert getattr(offered, name).__doc__
        assert re.search(rf"`{name}\b", manual), name
