"""The graphs G and H, to inspect, draw or export."""

from collections.abc import Iterable
from itertools import combinations
from typing import TYPE_CHECKING

from uavplan.allocation.model import build_model
from uavplan.allocation.options import AnyOption
from uavplan.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

MAX_EDGES = 10_000_000


def conflict_graph(options: Iterable[AnyOption], *, exclusive: bool = False) -> "nx.Graph":
    """G, in which the options of one task (or resource) form a clique; or with `exclusive` H, which also joins the
    options that share a member.

    The nodes are the options, with the empty ones that were not listed. Each has its reward as `weight`.
    """
    import networkx as nx

    model = build_model(options, exclusive=exclusive)
    cliques = model.owner_cliques + model.member_cliques
    if sum(len(clique) * (len(clique) - 1) // 2 for clique in cliques) > MAX_EDGES:
        raise InputError(f"The graph is too large to list: the limit is {MAX_EDGES:,} edges. Give fewer options.")
    graph = nx.Graph()
    graph.add_nodes_from((option, {"weight": option.reward}) for option in model.options)
    for clique in cliques:
        graph.add_edges_from(combinations({model.options[node]: None for node in clique}, 2))
    return graph
