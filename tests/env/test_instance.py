import numpy as np
import pytest

from sgap_env import Instance, SgapError
from sgap_env.objectives import Linear

ONES = Linear(np.ones((2, 2)))


def test_one_fit_rule_with_a_relative_tolerance():
    for scale in (1, 1e-30, 1e30):
        instance = Instance(np.array([[0.1], [0.2], [1e-6]]) * scale, [0.3 * scale], Linear(np.ones((3, 1))))
        assert instance.is_feasible([0, 0, -1])
        assert not instance.is_feasible([0, 0, 0])


def test_forbidden_pairs_and_values():
    instance = Instance([[np.inf, 0], [3, 2]], [2, 2], Linear([[1, 2], [4, 8]]))
    assert instance.allowed.tolist() == [[False, True], [False, True]]
    assert instance.value([1, 1]) == 10
    assert instance.value([-1, -1]) == 0
    assert instance.is_feasible([1, 1])
    assert not instance.is_feasible([0, -1])


def test_an_instance_is_immutable_and_keeps_no_tie_to_its_inputs():
    costs, values = np.ones((2, 2)), np.ones((2, 2))
    instance = Instance(costs, [1, 1], Linear(values))
    costs[:] = values[:] = 7
    assert instance.fingerprint() == Instance(np.ones((2, 2)), [1, 1], ONES).fingerprint()
    for array in (instance.costs, instance.budgets, instance.objective.values):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 2
    with pytest.raises(AttributeError):
        instance.costs = costs


@pytest.mark.parametrize(
    ("costs", "budgets", "objective", "message"),
    [
        ([[1, np.nan], [1, 1]], [1, 1], ONES, "costs: the entry of item 0, agent 1 is NaN"),
        ([[1, 1], [-1, 1]], [1, 1], ONES, "item 1, agent 0 is negative"),
        ([[1, 1], [1, 1e101]], [1, 1], ONES, "past the limit"),
        (np.ones((2, 2)), [1, 0], ONES, "agent 1 is 0"),
        (np.ones((2, 2)), [-1, 1], ONES, "agent 0 is negative"),
        (np.ones((2, 2)), [np.inf, 1], ONES, "agent 0 is inf"),
        (np.ones((2, 2)), [1], ONES, "2 agents.*1 budgets"),
        (np.ones((3, 2)), [1, 1], ONES, "2 items.*3 items"),
        (np.ones((0, 2)), [1, 1], ONES, "0 items"),
        (np.ones((2, 2)), [1, 1], np.ones((2, 2)), "Wrap an array in Linear"),
    ],
)
def test_bad_instances(costs, budgets, objective, message):
    with pytest.raises(SgapError, match=message):
        Instance(costs, budgets, objective)


@pytest.mark.parametrize(
    ("assignment", "message"), [([0], "one entry per item"), ([0, 2], "item 1 to agent 2"), ([0, 0.5], "integers")]
)
def test_bad_assignments(assignment, message):
    with pytest.raises(SgapError, match=message):
        Instance(np.ones((2, 2)), [1, 1], ONES).value(assignment)
