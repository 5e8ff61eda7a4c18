import itertools
import math
import random

import numpy as np
import pytest
from allocation.enumeration import allowed, optimum, random_options
from scipy.optimize import LinearConstraint, milp

from uavplan import InfeasibleError, InputError, UavplanWarning
from uavplan.allocation import (
    Option,
    ResourceOption,
    allocate,
    branch,
    conflicts,
    groups,
    repair,
    resource_options,
    task_options,
)

EXTENSIONS = ["budget", "exclusive", "minimize", "goal", "task_goals", "caps"]
EVERY_MIX = [mix for size in range(7) for mix in itertools.combinations(EXTENSIONS, size)]
quiet = pytest.mark.filterwarnings("ignore::uavplan.UavplanWarning")


def random_rules(rng, options, names):
    owners = sorted({option.owner for option in options})
    members = sorted({member for option in options for member in option.group})
    tasks, resources = (owners, members) if isinstance(options[0], Option) else (members, owners)
    sign = -0.3 if "minimize" in names else 1
    rules = {
        "budget": round(rng.uniform(0, 12), 1),
        "exclusive": True,
        "minimize": True,
        "goal": sign * round(rng.uniform(-2, 16), 1),
        "task_goals": {rng.choice(tasks): sign * round(rng.uniform(-1, 4), 1)},
        "caps": {resource: round(rng.uniform(0, 5), 1) for resource in resources[:3]},
    }
    return {name: rules[name] for name in names}


def check_against_enumeration(seed, kind, names):
    rng = random.Random(f"{seed} {names}")
    options = random_options(rng, kind)
    rules = random_rules(rng, options, names)
    expected = optimum(options, **rules)
    if expected is None:
        with pytest.raises(InfeasibleError) as raised:
            allocate(options, **rules)
        assert raised.value.proven
        return
    result = allocate(options, **rules)
    value = result.demand if "goal" in rules else result.reward
    assert result.optimal
    assert [value, result.lower_bound, result.upper_bound] == pytest.approx([expected] * 3, abs=1e-7)
    assert allowed(result.chosen, kind, **rules)
    assert set(result.chosen) <= set(options)
    assert len({option.owner for option in result.chosen}) == len(result.chosen)
    assert result.reward == pytest.approx(sum(option.reward for option in result.chosen))
    assert result.demand == pytest.approx(sum(option.demand for option in result.chosen))


@quiet
@pytest.mark.parametrize("kind", [Option, ResourceOption])
@pytest.mark.parametrize("names", EVERY_MIX, ids="+".join)
def test_every_mix_of_extensions_matches_enumeration(kind, names):
    for seed in range(4):
        check_against_enumeration(seed, kind, names)


@quiet
@pytest.mark.parametrize("kind", [Option, ResourceOption])
def test_growing_cores_match_enumeration(kind, monkeypatch):
    monkeypatch.setattr(conflicts, "_MOST_SUMS_LISTED", 0)
    monkeypatch.setattr(conflicts, "_FIRST_CORE", 2)
    for names in EVERY_MIX:
        check_against_enumeration(9, kind, names)


def best_by_dynamic_programming(options, budget):
    best = np.zeros(budget + 1)
    for _, own in itertools.groupby(options, key=lambda option: option.task):
        before = best.copy()
        for option in own:
            demand = int(option.demand)
            best[demand:] = np.maximum(best[demand:], before[: budget + 1 - demand] + option.reward)
    return best[-1]


def correlated_options(rng, tasks, spread):
    demands = [(task, resource, rng.randint(1, 90)) for task in range(tasks) for resource in range(4)]
    return [Option(task, (k,), demand + 10 + spread * rng.random(), demand) for task, k, demand in demands]


@pytest.mark.parametrize("branches_at_once", [8, 100_000])
@pytest.mark.parametrize("spread", [0, 1, 30])
def test_branch_and_bound_matches_dynamic_programming(spread, branches_at_once, monkeypatch):
    monkeypatch.setattr(branch, "_BRANCHES_AT_ONCE", branches_at_once)
    monkeypatch.setattr(branch, "_BRANCHES_IN_MEMORY", 100 * branches_at_once)
    for seed in range(8):
        rng = random.Random(seed)
        options, budget = correlated_options(rng, 25, spread), rng.randint(100, 1500)
        result = allocate(options, budget)
        assert result.demand <= budget
        assert result.reward == pytest.approx(best_by_dynamic_programming(options, budget), abs=1e-6)


@pytest.mark.parametrize("rules", [{}, {"exclusive": True}, {"caps": 200}])
def test_out_of_time_the_bound_is_true(rules):
    options = correlated_options(random.Random(1), 14, 3)
    best = allocate(options, 300, **rules)
    hurried = allocate(options, 300, time_limit=0, **rules)
    assert not hurried.optimal
    assert hurried.demand <= 300
    assert hurried.lower_bound == hurried.reward <= best.reward <= hurried.upper_bound < math.inf


def test_stopped_at_any_point_branch_and_bound_has_a_true_bound(monkeypatch):
    monkeypatch.setattr(branch, "_BRANCHES_IN_MEMORY", 0)
    monkeypatch.setattr("time.monotonic", itertools.count().__next__)  # a second passes at each look at the clock
    options = correlated_options(random.Random(4), 25, 1)
    best = best_by_dynamic_programming(options, 700)
    results = [allocate(options, 700, time_limit=looks) for looks in (1, 2, 4, 8, 16, 32, 64, 10_000)]
    assert all(result.reward - 1e-9 <= best <= result.upper_bound + 1e-9 for result in results)
    assert (results[1].optimal, results[-1].optimal) == (False, True)


@pytest.mark.parametrize("seed", range(3))
def test_exclusive_cores_match_the_plain_integer_program(seed, monkeypatch):
    monkeypatch.setattr(conflicts, "_FIRST_CORE", 20)
    rng = random.Random(seed)
    options = task_options(
        range(10), range(9), lambda _, g: rng.uniform(-2, 9) * len(g), lambda _, g: rng.uniform(1, 3) * len(g), 2
    )
    rows = [[option.task == task for option in options] for task in range(10)]
    rows += [[resource in option.resources for option in options] for resource in range(9)]
    limits = LinearConstraint([*rows, [option.demand for option in options]], ub=[1] * 19 + [13])
    plain = milp([-option.reward for option in options], constraints=limits, integrality=1, options={"mip_rel_gap": 0})
    assert allocate(options, 13, exclusive=True).reward == pytest.approx(-plain.fun)


def test_the_repair_keeps_half_of_the_optimum():
    for seed in range(150):
        rng = random.Random(seed)
        options, budget = random_options(rng, Option, owners=3, negative=False), rng.uniform(1.5, 9)
        result, best = repair(options, budget), optimum(options, budget=budget)
        assert result.demand <= budget
        assert best / 2 <= result.reward <= best + 1e-9 <= result.upper_bound + 2e-9


def test_the_repair_is_not_fooled_by_a_small_bargain():
    options = [Option("bargain", ("a",), 2, 1), Option("whole", ("b",), 100, 100), Option("huge", ("c",), 900, 101)]
    assert repair(options, 100).reward == 100


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("exclusive", [False, True])
def test_units_do_not_matter(unit, exclusive):
    options = correlated_options(random.Random(2), 12, 20)
    scaled = [Option(o.task, o.resources, o.reward * unit, o.demand / unit) for o in options]
    expected = allocate(options, 200, exclusive=exclusive).reward
    assert allocate(scaled, 200 / unit, exclusive=exclusive).reward / unit == pytest.approx(expected)


def test_a_huge_penalty_does_not_hide_small_rewards():
    options = [*correlated_options(random.Random(3), 12, 5), Option("lost", (), -1e9)]
    assert allocate(options, 200).reward + 1e9 == pytest.approx(allocate(options[:-1], 200).reward, abs=1e-3)


def test_a_budget_can_be_met_exactly_despite_rounding():
    assert allocate([Option("s", ("a",), 1, 0.1), Option("t", ("b",), 1, 0.2)], 0.3).reward == 2


def test_a_task_takes_its_least_bad_option():
    served = Option("t", ("a",), -2, 1)
    assert allocate([Option("t", (), -5), served]).chosen == (served,)
    assert allocate([served]).chosen == ()


def test_no_options_earn_nothing():
    assert allocate([], 5, exclusive=True).reward == 0
    with pytest.raises(InfeasibleError):
        allocate([], goal=1)


def test_minimising_without_penalties_warns():
    with pytest.warns(UavplanWarning, match="Choosing nothing costs 0"):
        allocate([Option("t", ("a",), 2, 1)], minimize=True)


def test_groups_up_to_a_level():
    assert groups("abc", 2) == [("a",), ("b",), ("c",), ("a", "b"), ("a", "c"), ("b", "c")]


def test_any_function_of_a_group_serves_in_both_models():
    def reward(owner, group):
        return math.sqrt(len(group)) if group else -1

    def demand(owner, group):
        return len(group) ** 2

    assert allocate(task_options("st", "abc", reward, demand, 2), 5).reward == pytest.approx(1 + math.sqrt(2))
    assert allocate(resource_options("abc", "st", reward, demand, 2), 2).reward == 1


ONE = [Option("task", ("radar",), 1, 1)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Option("t", ("a",), math.nan), "reward is nan"),
        (lambda: Option("t", ("a",), 1, -1), "demand is -1"),
        (lambda: Option("t", ("a", "a")), "named twice"),
        (lambda: Option("t", 3), "as a tuple"),
        (lambda: Option("t", ("a", "b"), 1, 2, shares=(2,)), "1 shares for a group of 2"),
        (lambda: Option("t", ("a", "b"), 1, 2, shares=(2, 2)), "add up to 4"),
        (lambda: allocate(ONE, -1), "budget is -1"),
        (lambda: allocate(ONE, math.nan), "budget is nan"),
        (lambda: allocate(ONE, time_limit=-1), "time limit"),
        (lambda: allocate(ONE, caps={"rader": 1}), 'Did you mean "radar"'),
        (lambda: allocate([*ONE, ResourceOption("r")]), "Option and ResourceOption"),
        (lambda: repair(ONE, 1, caps=1), "one limit"),
        (lambda: groups(range(1000), 4), "Lower the level"),
        (lambda: groups("ab", 0), "level is 0"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("rules", "message"),
    [({"goal": 3}, "the goal: the nearest misses it by 2"), ({"task_goals": 2}, 'task "task" meets its goal of 2')],
)
def test_an_impossible_limit_is_named(rules, message):
    with pytest.raises(InfeasibleError, match=message):
        allocate(ONE, **rules)
