import random

import networkx as nx
import pytest
from allocation.enumeration import allowed, optimum, random_options
from scipy.optimize import linprog

from uavplan import InfeasibleError, InputError
from uavplan.allocation import Option, ResourceOption, allocate, bisection, conflict_graph, subgradient, task_options


def relaxed_optimum(options, budget, caps):
    """The linear relaxation, whose value on graph G is the least of the dual."""
    tasks = sorted({option.task for option in options})
    rows = [[option.demand for option in options]]
    rows += [[o.demand / len(o.resources) if name in o.resources else 0 for o in options] for name in caps]
    picks_one = [[option.task == task for option in options] for task in tasks]
    rewards = [-option.reward for option in options]
    return -linprog(rewards, rows, [budget, *caps.values()], picks_one, [1] * len(tasks)).fun


def listed_options(seed):
    rng = random.Random(seed)
    return task_options(
        "stuvw", "abc", lambda _, group: rng.uniform(-1, 4) * len(group), lambda _, g: rng.uniform(1, 2) * len(g), 2
    )


@pytest.mark.parametrize("seed", range(4))
def test_algorithm_1_moves_several_prices_to_the_least_bound(seed):
    options, caps = listed_options(seed), {"a": 1.0, "b": 2.0}
    trace = subgradient(options, 7, caps=caps, iterations=600)
    assert trace[0].prices == {"budget": 0, "cap of a": 0, "cap of b": 0}
    assert min(step.bound for step in trace) == pytest.approx(relaxed_optimum(options, 7, caps), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_bisection_brackets_the_price_of_the_linear_relaxation(seed):
    options = listed_options(seed)
    last = {step.feasible: step for step in bisection(options, 5, tolerance=1e-8)}
    assert 0 < last[True].prices["budget"] - last[False].prices["budget"] <= 1e-8
    assert last[True].demand <= 5 < last[False].demand
    assert last[True].bound == pytest.approx(relaxed_optimum(options, 5, {}))


@pytest.mark.filterwarnings("ignore::uavplan.UavplanWarning")
@pytest.mark.parametrize("kind", [Option, ResourceOption])
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("exclusive", [False, True])
def test_every_step_bounds_the_optimum(kind, minimize, exclusive):
    for seed in range(5):
        options = random_options(random.Random(seed), kind)
        rules = {"budget": 4, "minimize": minimize, "exclusive": exclusive}
        best = optimum(options, **rules)
        for step in subgradient(options, iterations=15, **rules) + bisection(options, **rules):
            assert (best - step.bound if minimize else step.bound - best) >= -1e-9
            assert step.feasible == allowed(step.chosen, kind, **rules)


def test_one_option_is_picked_even_where_every_priced_weight_is_negative():
    options = [Option("t", (), -5), Option("t", ("a",), -1, 2)]
    assert all(len(step.chosen) == 1 for step in subgradient(options, 1, iterations=20))


def test_bisection_refuses_what_no_price_can_do():
    with pytest.raises(InfeasibleError, match="budget"):
        bisection([Option("t", (), 0, 2)], 1)
    with pytest.raises(InputError, match="there are 2"):
        bisection([Option("t", ("a",), 1, 2)], 1, caps=1)


def test_the_radar_and_two_microphones_make_8_nodes_and_19_edges():
    teams = [("R",), ("A1", "A2"), ("R", "A1", "A2")]
    options = [Option(target, team, len(team)) for target in (1, 2) for team in teams]
    h, g = conflict_graph(options, exclusive=True), conflict_graph(options)
    assert (len(h), h.number_of_edges()) == (8, 19)
    assert (len(g), g.number_of_edges(), nx.number_connected_components(g)) == (8, 12, 2)


@pytest.mark.parametrize("exclusive", [False, True])
def test_the_heaviest_independent_set_is_the_optimum(exclusive):
    rng = random.Random(0)
    options = task_options("stu", "abcd", lambda *_: rng.randint(0, 50), lambda *_: 0, 2)
    graph = conflict_graph(options, exclusive=exclusive)
    complement = nx.complement(graph)
    nx.set_node_attributes(complement, {node: int(weight) for node, weight in graph.nodes("weight")}, "weight")
    assert nx.max_weight_clique(complement)[1] == allocate(options, exclusive=exclusive).reward
