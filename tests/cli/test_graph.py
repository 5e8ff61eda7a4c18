import re

import networkx as nx
import pytest


@pytest.fixture
def layout(tmp_path):
    path = tmp_path / "probes.csv"
    path.write_text("id,lat,lon\n<b>$A$&,47.0,8.002\nB,47.002,8.0\nC,47.001,8.003\n")
    return [path, "--base", "47,8", "--out", tmp_path / "out"]


@pytest.mark.parametrize("settings", [(), ("--set", "sensors.max_visits=2", "--set", "sensors.fill_time=60")])
def test_a_small_graph_is_written_with_the_size_that_is_printed(cli, layout, tmp_path, settings):
    result = cli("graph", *layout, "--deadline", "5 min", "--set", "slot=30", *settings)
    graph = nx.read_graphml(tmp_path / "out" / "conflict-graph.graphml")
    assert result.status == 0
    assert f"Nodes    {len(graph):,}, for 3 of 3 sensors" in result.out
    assert f"Edges    {graph.number_of_edges():,}:" in result.out
    assert {sensor for _, sensor in graph.nodes(data="sensor")} == {"<b>$A$&", "B", "C"}
    assert (tmp_path / "out" / "conflict-graph.png").read_bytes().startswith(b"\x89PNG")


def test_a_large_graph_comes_with_a_slot_that_makes_it_small(cli, layout, tmp_path):
    result = cli("graph", *layout)
    assert (result.status, (tmp_path / "out").exists()) == (0, False)
    nodes, edges = re.search(r"With --set slot=\d+ it has ([\d,]+) nodes and ([\d,]+) edges", result.out).groups()
    assert int(nodes.replace(",", "")) <= 2000
    assert int(edges.replace(",", "")) <= 200_000


def test_slots_too_long_for_any_visit(cli, layout):
    result = cli("graph", *layout, "--deadline", "5 min", "--set", "slot=300")
    assert result.status == 0
    assert "Shorter slots" in result.out
