"""The heaviest independent set of a graph that is given by its cliques, under linear side constraints."""

import math
import time
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import networkx as nx

RELATIVE_SLACK = 1e-10
"""A sum may pass its limit by this share, so that 3.6 + 3.6 + 3.6 fits into 10.8."""

# HiGHS's tolerances are absolute, so weights and rows are scaled to about this size whatever their units.
_WORKING_SIZE = 1024.0

Coefficients = ArrayLike | Mapping[int, float]


class Limit(NamedTuple):
    """`lower <= sum of the chosen nodes' coefficients <= upper`; a mapping lists only the nodes that count."""

    coefficients: Coefficients
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True)
class IndependentSet:
    """The best set found, and a weight that no set passes.

    Where none was found, `chosen` is None and `weight` is -inf. `proven` then means that none exists.
    """

    chosen: tuple[int, ...] | None
    weight: float
    upper_bound: float
    proven: bool


def loosened(upper: float) -> float:
    """An upper limit with room for the rounding errors of a sum."""
    return upper + RELATIVE_SLACK * abs(upper) if math.isfinite(upper) else upper


def heaviest_independent_set(
    weights: ArrayLike,
    cliques: Iterable[Sequence[int] | NDArray[np.integer]],
    limits: Iterable[tuple[Coefficients, float, float]] = (),
    time_limit: float | None = None,
    start: Sequence[int] | None = None,
) -> IndependentSet:
    """Choose nodes of the greatest total weight, at most one of each clique, within `limits`.

    Nodes are indices into `weights`, and an edge is a clique of two; large cliques solve far faster than their
    edges. `start` is a set to beat, and is ignored if it breaks a constraint. Once `time_limit` seconds have
    passed, the best set so far is returned with a bound.
    """
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    node_weights = np.asarray(weights, dtype=float)
    clique_rows = [_row(dict.fromkeys(map(int, clique), 1.0), -math.inf, 1.0) for clique in cliques]
    rows = clique_rows + [_row(*limit) for limit in limits]
    known = [tuple(sorted(set(nodes))) for nodes in (start, ()) if nodes is not None]
    known = [nodes for nodes in known if _allowed(nodes, rows, len(node_weights))]

    found, bound, proven = _solve(node_weights, rows, known, deadline) if len(node_weights) else ([], -math.inf, True)
    weight, chosen = max(
        ((math.fsum(node_weights[list(nodes)]), nodes) for nodes in found + known),
        key=lambda pair: pair[0],
        default=(-math.inf, None),
    )
    bound = weight if proven else max(weight, min(bound, _clique_bound(node_weights, clique_rows)))
    return IndependentSet(chosen, weight, bound, proven=bound == weight)


def covering_cliques(graph: "nx.Graph") -> list[list[int]]:
    """Maximal cliques that between them hold every edge of `graph`, as positions in `list(graph)`."""
    position: dict[Hashable, int] = {node: index for index, node in enumerate(graph)}
    neighbours = [sum(1 << position[other] for other in graph[node] if other != node) for node in graph]  # bit sets
    uncovered = list(neighbours)
    cliques = []
    for node in range(len(neighbours)):
        while uncovered[node]:
            clique, members, candidates = [node], 1 << node, neighbours[node]
            while candidates:
                preferred = candidates & uncovered[node] or candidates
                joining = (preferred & -preferred).bit_length() - 1
                clique.append(joining)
                members |= 1 << joining
                candidates &= neighbours[joining]
            for member in clique:
                uncovered[member] &= ~members
            cliques.append(sorted(clique))
    return cliques


class _Row(NamedTuple):
    nodes: NDArray[np.int32]
    coefficients: NDArray[np.float64]
    lower: float
    upper: float


def _row(coefficients: Coefficients, lower: float, upper: float) -> _Row:
    if isinstance(coefficients, Mapping):
        nodes, values = np.array(list(coefficients), dtype=int), np.array(list(coefficients.values()), dtype=float)
    else:
        values = np.asarray(coefficients, dtype=float)
        nodes = np.arange(len(values))
    return _Row(nodes[values != 0].astype(np.int32), values[values != 0], lower, upper)


def _allowed(nodes: Sequence[int], rows: list[_Row], node_count: int) -> bool:
    chosen = np.zeros(node_count, dtype=bool)
    chosen[list(nodes)] = True
    totals = (math.fsum(row.coefficients[chosen[row.nodes]]) for row in rows)
    return all(
        -total <= loosened(-row.lower) and total <= loosened(row.upper) for row, total in zip(rows, totals, strict=True)
    )


def _clique_bound(weights: NDArray[np.float64], cliques: list[_Row]) -> float:
    """A bound that needs no solver: each clique gives at most the heaviest of its nodes not yet counted."""
    left = np.maximum(weights, 0.0)
    bound = 0.0
    for clique in cliques:
        bound += left[clique.nodes].max(initial=0.0)
        left[clique.nodes] = 0.0
    return float(bound + left.sum())


def _solve(
    weights: NDArray[np.float64], rows: list[_Row], starts: list[tuple[int, ...]], deadline: float
) -> tuple[list[tuple[int, ...]], float, bool]:
    """The set that HiGHS finds, in a list that is empty if it finds none; its bound; and whether it finished."""
    scale = _scale(weights)
    highs = _model(weights * scale, rows)
    everything = np.arange(len(weights), dtype=np.int32)
    while True:
        if starts:
            highs.setSolution(len(weights), everything, np.isin(everything, starts[0]).astype(float))
        _run(highs, max(0.0, deadline - time.monotonic()))
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return [], -math.inf, True
        bound = info.mip_dual_bound / scale if info.valid and math.isfinite(info.mip_dual_bound) else math.inf
        if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
            return [], bound, False
        picked = np.asarray(highs.getSolution().col_value) > 0.5
        chosen = tuple(np.flatnonzero(picked).tolist())
        if _allowed(chosen, rows, len(weights)):
            return [chosen], bound, status == highspy.HighsModelStatus.kOptimal
        # The set passes a limit by less than HiGHS's tolerance: forbid it and solve again.
        highs.addRow(-math.inf, len(chosen) - 1, len(weights), everything, np.where(picked, 1.0, -1.0))


def _scale(values: NDArray[np.float64]) -> float:
    """A power of two, which rounds nothing, that brings the typical value near the working size."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    typical = max(float(np.median(sizes)), float(sizes.max()) * 1e-9)
    return 2.0 ** round(math.log2(_WORKING_SIZE / typical))


def _model(weights: NDArray[np.float64], rows: list[_Row]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    count = len(weights)
    everything = np.arange(count, dtype=np.int32)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, everything, weights)
    highs.changeColsIntegrality(count, everything, np.full(count, int(highspy.HighsVarType.kInteger), dtype=np.uint8))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for row in rows:
        scale = 1.0 if np.all(row.coefficients == 1.0) else _scale(row.coefficients)
        status = highs.addRow(row.lower * scale, row.upper * scale, len(row.nodes), row.nodes, row.coefficients * scale)
        if status == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refuses the limit {row.lower:g} to {row.upper:g}")
    # Python notices Ctrl-C only while it runs, so let it run now and then.
    highs.cbMipInterrupt.subscribe(lambda event: None)
    return highs


def _run(highs: highspy.Highs, seconds: float) -> None:
    highs.setOptionValue("time_limit", seconds)
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS has one pool of threads, and refuses to run if the caller's program started it at another size.
        highs.setOptionValue("threads", 0)
        if highs.run() == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(highs.getModelStatus())}")
