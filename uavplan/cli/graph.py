"""`uavplan graph`: the paper's conflict graph G' of a mission."""

from typing import TYPE_CHECKING

from uavplan.cli import options
from uavplan.cli.progress import showing_progress
from uavplan.cli.terminal import print_section
from uavplan.progress import Progress

if TYPE_CHECKING:
    from uavplan.flight.site import Day
    from uavplan.routing.conflict_graph.candidates import SlotGrid
    from uavplan.routing.conflict_graph.graph import GraphSize


def command(
    file: options.MissionFile,
    base: options.Base = None,
    crs: options.Crs = None,
    deadline: options.Deadline = None,
    settings: options.Settings = None,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Show the size of a mission's conflict graph, and write the graph if it is small.

    A node is a sensor with the time slots in which it is visited. An edge joins two nodes that cannot both be in
    one sortie.
    """
    with showing_progress("Reading the mission") as progress:
        from uavplan import planner
        from uavplan.cli.graph_files import write_graph
        from uavplan.flight.explain.refusals import why_nothing_fits
        from uavplan.routing.conflict_graph.candidates import SlotGrid
        from uavplan.routing.conflict_graph.graph import first_sortie, graph_size, listed_graph

        options.check_folder(out)
        mission = planner.load_mission(file, options.parse_overrides(settings, base, crs, deadline))
        day = planner.build_day(mission, progress)
        progress(Progress("Counting nodes and edges"))
        grid = SlotGrid(first_sortie(day.problem))
        size = graph_size(grid)
        files, advice = [], ""
        if not size.nodes:
            advice = (
                "Shorter slots may give it nodes."
                if len(day.problem.sensors)
                else why_nothing_fits(mission, day.reasons)
            )
        elif size.small:
            progress(Progress("Drawing the graph"))
            files = write_graph(listed_graph(grid), grid, mission.name, day.sensor_ids, out)
        else:
            advice = _how_to_shrink(grid)
    print_section("Slots", [_slots(grid, automatic=mission.slot == "auto")])
    print_section("Nodes", [_nodes(grid, size, len(mission.sensors))])
    print_section("Edges", [_edges(size)])
    print_section("Notes", [advice, _scope(day)])
    print_section("Files", map(str, files))


def _slots(grid: "SlotGrid", automatic: bool) -> str:
    chosen = ", chosen automatically" if automatic else ""
    used = f" Visits can start in slots {grid.first.min():,.0f} to {grid.last.max():,.0f}." if len(grid.nodes) else ""
    return f"{grid.length:g} s each{chosen}.{used}"


def _nodes(grid: "SlotGrid", size: "GraphSize", sensors: int) -> str:
    from uavplan.routing.conflict_graph.candidates import COUNT_CAP

    served = {grid.problem.serves[node] for node, count in zip(grid.nodes, grid.counts(), strict=True) if count}
    return f"{'At least ' * (size.nodes >= COUNT_CAP)}{_count(size.nodes)}, for {len(served):,} of {sensors:,} sensors."


def _edges(size: "GraphSize") -> str:
    if not size.edges:
        return "0."
    if not size.exact:
        return f"At least {_count(size.edges)}."
    return (
        f"{_count(size.edges)}: {_count(size.same_sensor_edges)} between nodes of one sensor, and "
        f"{_count(size.edges - size.same_sensor_edges)} between visits too close together to fly."
    )


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"{number:.1e}"


def _how_to_shrink(grid: "SlotGrid") -> str:
    from uavplan.routing.conflict_graph.graph import MAX_LISTED_EDGES, MAX_LISTED_NODES, graph_size, small_grid

    refusal = (
        f"Nothing was written: that needs at most {MAX_LISTED_NODES:,} nodes and {MAX_LISTED_EDGES:,} edges. "
        "Planning does not list the graph, and works at any size."
    )
    smaller = small_grid(grid.problem, grid.length)
    if smaller is None:
        return f"{refusal} No slot length makes this one small: try fewer sensors."
    size = graph_size(smaller)
    return f"{refusal} With --set slot={smaller.length:g} it has {size.nodes:,} nodes and {size.edges:,} edges."


def _scope(day: "Day") -> str:
    mission, problem = day.mission, day.problem
    if problem.fleet is None:
        several = problem.vehicles * problem.sorties > 1
        return "The graph describes one sortie, which may launch at any time." if several else ""
    vehicle = next(vehicle for vehicle in range(problem.vehicles) if problem.sites_of(vehicle))
    site = mission.base_name(problem.sites_of(vehicle)[0] + 1)
    return f"The graph describes one sortie of vehicle {vehicle + 1} from {site}, which may launch at any time."
