import numpy as np
import pytest
from samples import KINDS, enumerated_optimum, random_instance

from sgap_baselines import solve_offline
from sgap_baselines.solvers import offline
from sgap_env import Instance, SgapError, generate
from sgap_env.objectives import Linear, LogDet


def assert_sound(solution, instance, optimum):
    assert instance.is_feasible(solution.assignment)
    assert solution.value == pytest.approx(instance.value(solution.assignment))
    assert solution.value <= optimum * (1 + 1e-14)
    assert optimum <= solution.upper_bound * (1 + 1e-14)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_equals_enumeration(kind, seed, monkeypatch):
    instance = random_instance(kind, seed)
    optimum = enumerated_optimum(instance)
    for limits in ({"time_limit": 0}, {"node_limit": 0}, {"node_limit": 1}):
        assert_sound(solve_offline(instance, **limits), instance, optimum)
    if seed % 2:  # branch and bound must also get there with no help
        monkeypatch.setattr(offline._Solver, "search", lambda *_: None)
    solution = solve_offline(instance)
    assert_sound(solution, instance, optimum)
    assert solution.optimal
    assert solution.value == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize(("value_scale", "cost_scale"), [(1e-40, 1e50), (1e80, 1e-60)])
def test_scale_does_not_matter(value_scale, cost_scale):
    base = generate("gap", 0, 15, 3)
    scaled = Instance(base.costs * cost_scale, base.budgets * cost_scale, Linear(base.objective.values * value_scale))
    assert solve_offline(scaled).value / value_scale == pytest.approx(solve_offline(base).value)


@pytest.mark.parametrize("size", [1e-10, 1e-6])
def test_small_features_keep_a_valid_bound(size):
    features = size * np.random.default_rng(0).random((5, 1, 3))
    instance = Instance(np.full((5, 1), 0.4), [1], LogDet(features))
    assert_sound(solve_offline(instance), instance, enumerated_optimum(instance))


def test_our_fit_rule_overrides_the_tolerance_of_highs():
    solution = solve_offline(Instance([[0.5], [0.5 + 3e-9], [0.4]], [1], Linear([[5], [5], [1]])))
    assert (solution.value, solution.optimal) == (6, True)


def test_nothing_fits():
    solution = solve_offline(Instance([[2.0]], [1], Linear([[1]])))
    assert (solution.assignment.tolist(), solution.value, solution.upper_bound, solution.optimal) == ([-1], 0, 0, True)


def test_a_node_limit_is_reproducible_and_silent(capfd):
    instance = generate("coverage", 0, 50)
    first, second = (solve_offline(instance, node_limit=1) for _ in range(2))
    assert (first.upper_bound, first.assignment.tolist()) == (second.upper_bound, second.assignment.tolist())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("limits", [{"time_limit": -1}, {"time_limit": np.nan}, {"node_limit": 1.5}])
def test_bad_limits(limits):
    with pytest.raises(SgapError, match=next(iter(limits))):
        solve_offline(generate("gap", 0), **limits)
