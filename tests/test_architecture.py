"""Imports point one way and make no circle, and importing is light."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest

import uavplan

PACKAGE = Path(uavplan.__file__).parent

HELPERS = {"arrays", "errors", "limits", "progress", "wording"}
SHARED = {"model", "plugins", "geo", "kernels", *HELPERS}
STAGES = {"inputs", "flight", "routing", "optimize", "allocation", "outputs"}
ROUTING_TYPES = ("problem", "fleet", "objective", "schedule", "certificate", "insertion")
# What each part of the package may import, besides itself.
MAY_IMPORT = {
    "__init__": {"planner", "field", "routing", *SHARED},
    "__main__": {"cli"},
    "server": {"planner", "field", "inputs", "outputs", *SHARED},
    "cli": {"server", "sweep", "planner", "field", *STAGES, *SHARED},
    "qgis": set(),  # it is zipped, and runs in the Python of QGIS under another name
    "sweep": {"planner", *STAGES, *SHARED},
    "planner": {"field", *STAGES, *SHARED},
    "field": {*STAGES, *SHARED},
    "inputs": SHARED,
    "flight": {f"routing.{name}" for name in ROUTING_TYPES} | SHARED,
    "routing": {"optimize", "kernels", "plugins", "model.preference", "model.reward_curve", "model.trace", *HELPERS},
    "allocation": {"optimize", *HELPERS},
    "optimize": HELPERS,
    "outputs": SHARED,
    "model": {"plugins.registry", "geo", *HELPERS},
    "plugins": HELPERS,
    "geo": HELPERS,
    "kernels": HELPERS,
} | {helper: {"errors"} for helper in HELPERS}
EXCEPTIONS = {
    "model.mission": {"inputs.layout.reading", "inputs.zones"},  # a Mission takes GeoDataFrames and zone files
    "plugins.__init__": {"model", "routing"},  # for type checkers only: the contracts name the data types
}
HEAVY = {"numba", "numpy", "pandas", "geopandas", "shapely", "pyproj", "matplotlib", "folium", "networkx", "scipy"}


def import_graph(package):
    """An edge for each import between modules of `package`: also within functions, and for type checkers only."""
    files = {".".join(file.relative_to(package).with_suffix("").parts): file for file in package.rglob("*.py")}

    def module_of(name):
        parts = name.split(".")[1:]
        candidates = (".".join(path) for path in (parts, [*parts, "__init__"], parts[:-1], [*parts[:-1], "__init__"]))
        return next(candidate for candidate in candidates if candidate in files)

    graph = nx.DiGraph()
    graph.add_nodes_from(files)
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                if within(module, ["qgis"]):
                    assert not prefix.startswith(f"{package.name}."), f"{module}: the plugin's imports are relative"
                    prefix = f"{package.name}.qgis.{prefix}".replace(".None", "") if is_relative(node) else prefix
                else:
                    assert not is_relative(node), f"{module}: imports are absolute"
                names = [prefix + alias.name for alias in node.names]
                graph.add_edges_from((module, module_of(name)) for name in names if within(name, [package.name]))
    return graph


def is_relative(node):
    return bool(getattr(node, "level", 0))


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def against_the_direction(graph):
    def allowed(module):
        part = module.split(".")[0]
        return {part, *MAY_IMPORT[part], *EXCEPTIONS.get(module, ())}

    return sorted((module, target) for module, target in graph.edges if not within(target, allowed(module)))


def circles(graph):
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


@pytest.fixture(scope="module")
def graph():
    return import_graph(PACKAGE)


def test_imports_point_one_way(graph):
    assert graph.has_edge("planner", "routing.solve")
    assert against_the_direction(graph) == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert circles(graph) == []


def test_no_folders_of_one_stage_import_each_other_in_a_circle(graph):
    def folder(module):
        return ".".join(module.split(".")[:2])

    inner = [(a, b) for a, b in graph.edges if a.split(".")[0] == b.split(".")[0]]
    assert circles(nx.DiGraph((folder(a), folder(b)) for a, b in inner)) == []


def test_the_checks_see_imports_inside_functions_and_for_type_checkers(tmp_path):
    sources = {
        "model/a.py": "def f():\n    from uavplan.outputs import b",
        "outputs/b.py": "if TYPE_CHECKING:\n    from uavplan.model.a import f",
    }
    for name, source in sources.items():
        file = tmp_path / "uavplan" / name
        file.parent.mkdir(parents=True)
        file.write_text(source)
    graph = import_graph(tmp_path / "uavplan")
    assert against_the_direction(graph) == [("model.a", "outputs.b")]
    assert circles(graph) == [["model.a", "outputs.b"]]


def test_few_modules_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 9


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
        "from uavplan.plugins import registry; [registry.names(group) for group in registry.GROUPS]",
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
    manual = (Path(__file__).parent.parent / "docs/reference" / page).read_text(encoding="utf-8")
    offered = import_module(module)
    for name in offered.__all__:
        assert getattr(offered, name).__doc__
        assert re.search(rf"`{name}\b", manual), name
