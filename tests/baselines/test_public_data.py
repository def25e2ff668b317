"""Against other people's instances and published values."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from public_data import adwords, gmission
from sgap_baselines import evaluate, run_episode, solve_offline
from sgap_env import Instance, load_instance
from sgap_env.objectives import Linear


def published(data, kind):
    with (data / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == kind]
    assert rows
    return [(load_instance(data / row["file"], int(row["index"])), float(row["value"])) for row in rows]


def test_every_published_optimum_is_reached(data):
    for instance, optimum in published(data, "optimal"):
        solution = solve_offline(instance)
        assert solution.optimal
        assert instance.is_feasible(solution.assignment)
        assert instance.value(solution.assignment) == pytest.approx(optimum, abs=5e-5)


def test_the_bound_is_at_least_the_best_known_coverage(data):
    for instance, best_known in published(data, "best-known"):
        solution = solve_offline(instance, node_limit=0)
        assert 0.9 * best_known < solution.value <= best_known <= solution.upper_bound


def test_compare_divides_by_the_published_optimum(data):
    (row,) = evaluate(["greedy"], instance=data / "orlib_gap" / "gap11.txt", orders=3).rows
    assert (row["task"], row["upper_bound"], row["bound_gap"]) == ("gap11.txt", 1139, 0)


@pytest.mark.parametrize(
    ("name", "shape", "corner"), [("c05100", (100, 5), 17), ("d10200", (200, 10), 35), ("e20400", (400, 20), 89)]
)
def test_yagiura_files(data, name, shape, corner):
    instance = load_instance(data / "yagiura_gap" / name)
    assert (instance.costs.shape, instance.objective.values[0, 0]) == (shape, corner)


def test_adwords_in_file_order(data):
    instance = adwords(data)
    env, in_order = gym.make("SGAP-v0", instance=instance), {"order": np.arange(23_945)}
    assert run_episode(env, "greedy", 0, in_order).value == pytest.approx(16734.6, abs=1e-6)
    assert run_episode(env, "msvv", 0, in_order).value == pytest.approx(17671.4, rel=0.0005)
    assert solve_offline(instance, time_limit=0).upper_bound == pytest.approx(17843.83, abs=0.005)


def test_gmission(data):
    instance = gmission(data)
    values = instance.objective.values
    assert (instance.costs.shape, instance.allowed.sum()) == ((712, 532), 39_775)
    assert solve_offline(instance).value == pytest.approx(values[linear_sum_assignment(values, maximize=True)].sum())
    sample = Instance(instance.costs[::8, ::10], instance.budgets[::10], Linear(values[::8, ::10]))
    (row,) = evaluate(["submatching"], instance=sample, orders=30).rows
    assert row["verdict"] == "above"
    assert row["proven_ratio"] == pytest.approx(1 / 6.86, rel=1e-3)
