from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from allocation.enumeration import assignments

from uavplan import InputError
from uavplan.allocation import allocate, conflict_graph, experiments, task_options
from uavplan.allocation.tracking import Scenario, Sensor, Target, fused_variance, paper_scenario, track

PAPER = paper_scenario()


def falls(values):
    return all(later <= earlier for earlier, later in pairwise(values)) and values[-1] < values[0]


def strictly_rises(values):
    return all(later > earlier for earlier, later in pairwise(values))


def test_the_papers_set_up_has_192_nodes_and_13804_assignments():
    options = PAPER.options()
    assert len(conflict_graph(options, exclusive=True)) == 192
    possible = []
    for first, second, third in assignments(options):
        sensors = first.resources + second.resources + third.resources
        if len(sensors) == len(set(sensors)):
            possible.append((first.demand + second.demand + third.demand, first.reward + second.reward + third.reward))
    assert len(possible) == 13_804
    assert max(possible)[0] == pytest.approx(18)
    for energy in (0, 5, 10, 15):
        least = min(variance for used, variance in possible if used <= energy)
        assert track(PAPER, energy).samples[0].variance == pytest.approx(least)


@pytest.mark.parametrize("seed", range(12))
def test_budgets_of_10_and_10_8_and_25_use_what_the_paper_says(seed):
    used = [track(paper_scenario(seed), energy).samples[0].energy for energy in (10, 10.8, 25)]
    assert used == pytest.approx([7.2, 10.8, 18])


def test_fusing_measurements_uses_all_of_a_budget_of_10():
    assert track(replace(PAPER, fusion="measurements"), 10).samples[0].energy == pytest.approx(10)


def test_algorithm_1_settles_at_10_8():
    trace = experiments.convergence(PAPER, 10.8)
    assert [trace[0].demand, trace[-1].demand] == pytest.approx([18, 10.8])
    assert len(trace) <= 5
    assert trace[-1].reward == pytest.approx(track(PAPER, 10.8).samples[0].variance)


def test_algorithm_1_swings_at_a_budget_of_10_while_its_price_settles():
    late = experiments.convergence(PAPER, 10)[-50:]
    assert {round(step.demand, 6) for step in late} == {7.2, 10.8}
    assert np.ptp([step.prices["budget"] for step in late]) < 1e-3


def test_fusion_rules_by_hand():
    assert fused_variance(6, []) == 6
    assert fused_variance(6, [3]) == fused_variance(6, [3], "measurements") == 2
    assert fused_variance(6, [3, 3]) == 1
    assert fused_variance(6, [3, 3], "measurements") == 1.2
    assert fused_variance(0, [3, 3]) == 0


def test_fusing_measurements_is_the_kalman_update_of_a_vector():
    predicted, noises = 7.0, [4.0, 9.0, 11.0]
    observe = np.ones((3, 1))
    gain = predicted * observe.T @ np.linalg.inv(predicted * observe @ observe.T + np.diag(noises))
    assert fused_variance(predicted, noises, "measurements") == pytest.approx(predicted * (1 - gain @ observe).item())


def test_prediction_over_a_period_follows_the_closed_form():
    target = Target(id="t", x=0, growth=1.5, process_noise=4)
    assert target.predicted(2, slots=3) == pytest.approx(1.5**6 * 2 + 4 * (1.5**6 - 1) / (1.5**2 - 1))


@pytest.mark.parametrize(("x", "y", "noise"), [(9.9, 0, 4), (6, 8, 5), (20, 0, 5), (-20.1, 0, 6)])
def test_noise_rises_with_distance(x, y, noise):
    scenario = Scenario([Sensor(id="s", x=x, y=y, noise=4, energy=1)], [Target(id="t", x=0, process_noise=2)], level=1)
    assert track(scenario).samples[0].variance == pytest.approx(1 / (1 / 3 + 1 / noise))


def test_a_moving_target_is_handed_to_the_nearer_sensor():
    sensors = [Sensor(id=name, x=x, noise=4, energy=1) for name, x in (("west", 5), ("east", 40))]
    scenario = Scenario(sensors, [Target(id="t", x=10, growth=2, process_noise=1e-6)], level=2)
    samples = track(scenario, 1, period=2, horizon=5).samples
    assert [(slot.number, slot.assignment["t"]) for slot in samples] == [(2, ("west",)), (4, ("east",))]


def test_variance_falls_with_energy_is_flat_from_18_and_rises_with_the_period():
    energies = [0, 3, 6, 9, 12, 17.9, 18, 21, 25]
    curves = np.array([experiments.variance_by_energy(PAPER, energies, period) for period in (1, 2, 3, 4)])
    assert all(falls(curve) and curve[-4] > curve[-3] == curve[-2] == curve[-1] for curve in curves)
    assert all(map(strictly_rises, curves.T))
    assert falls(np.diff(curves[:, -1]))


def test_over_a_horizon_more_energy_and_shorter_periods_are_better():
    assert falls([experiments.over_horizon(PAPER, energy, 1).mean_variance for energy in (3, 7, 12)])
    runs = [experiments.over_horizon(PAPER, 7, period) for period in (1, 2, 3)]
    assert strictly_rises([run.mean_variance for run in runs])
    assert strictly_rises([run.mean_variance / run.mean_energy for run in runs])
    assert all(run.mean_energy <= 7 for run in runs)
    assert falls([run.samples[-1].variance for run in runs])


def test_with_too_little_energy_for_every_target_a_longer_period_is_better():
    assert falls([experiments.over_horizon(PAPER, 3, period).mean_variance for period in (1, 2)])


def test_variance_falls_with_more_sensors_and_more_fusion():
    curves = np.array([experiments.variance_by_sensors(PAPER, [5, 15, 35, 50], level, 5) for level in (1, 2, 3)])
    assert all(strictly_rises(curve[::-1]) for curve in [*curves, *curves.T])
    assert falls(-np.diff(curves[:, 0]))


def test_the_short_cut_of_figure_10_gives_the_optimum(monkeypatch):
    monkeypatch.setattr(experiments, "REPEATS", 1)
    noises = 6 * (1 - np.random.default_rng(0).random(7))

    def variance(target, group):
        return fused_variance(target.predicted(1), noises[list(group)])

    best = allocate(task_options(PAPER.targets, range(7), variance, lambda *_: 0, 3), minimize=True)
    assert experiments.variance_by_sensors(PAPER, [7], 3, 3) == pytest.approx([best.reward])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sensor(id="s", x=0, noise=0, energy=1), "noise of the sensor"),
        (lambda: Target(id="t", x=0, process_noise=-1), "process_noise of the target"),
        (lambda: replace(PAPER, fusion="both"), "fusion rule"),
        (lambda: replace(PAPER, targets=[PAPER.targets[0]] * 2), '2 targets with the id "T1"'),
        (lambda: replace(PAPER, sensors=[Sensor(id="s", x=0, noise=1, energy=1)]), "give a level"),
        (lambda: track(PAPER, period=3, horizon=2), "horizon"),
        (lambda: track(PAPER, period=1000), "Shorten the period"),
        (lambda: track(PAPER, -1), "energy is -1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
