"""One contract for every objective."""

import itertools
import math

import numpy as np
import pytest
from samples import KINDS, random_objective
from scipy import sparse

from sgap_env import Instance, SgapError
from sgap_env.objectives import (
    Concave,
    Coverage,
    FacilityLocation,
    Linear,
    LogDet,
    SetFunction,
    WeightedSum,
    find_counter_example,
)

N, M = 3, 2
PAIRS = list(itertools.product(range(N), range(M)))
SUBSETS = [frozenset(s) for size in range(len(PAIRS) + 1) for s in itertools.combinations(PAIRS, size)]


@pytest.fixture(params=itertools.product(KINDS, range(3)), ids=str)
def sample(request):
    kind, seed = request.param
    return random_objective(kind, np.random.default_rng(seed), N, M)


def extension(f, x):
    return sum(f(s) * math.prod(x[p] if p in s else 1 - x[p] for p in PAIRS) for s in SUBSETS)


def test_values_follow_the_definition_and_are_monotone_and_submodular(sample):
    objective, f = sample
    value = {s: objective.value(s) for s in SUBSETS}
    assert value[frozenset()] == 0
    for s in SUBSETS:
        assert value[s] == pytest.approx(f(s), abs=1e-12)
        for a, b in itertools.permutations(set(PAIRS) - s, 2):
            assert -1e-12 <= value[s | {a, b}] - value[s | {b}] <= value[s | {a}] - value[s] + 1e-12
    assert find_counter_example(objective, samples=30) is None


def test_gains_are_differences_of_values(sample):
    objective, f = sample
    state, taken = objective.start(), set()
    for pair in [(2, 1), (0, 0), (2, 1), (0, 1), (1, 0)]:
        expected = [f(taken | {p}) - f(taken) for p in PAIRS]
        assert state.gains(PAIRS) == pytest.approx(expected, abs=1e-12)
        assert state.item_gains(range(N)).ravel() == pytest.approx(expected, abs=1e-12)
        assert state.commit(*pair) == pytest.approx(expected[PAIRS.index(pair)], abs=1e-12)
        taken.add(pair)
        assert state.value == pytest.approx(f(taken))
    assert objective.start().value == 0


def test_extension_and_gradient_equal_enumeration(sample):
    objective, f = sample
    x = np.array([[0.3, 0.0], [1.0, 0.6], [0.1, 0.995]])
    rng, samples = np.random.default_rng(0), 600 if isinstance(objective, SetFunction) else 20_000
    tolerance = 1e-10 if objective.closed_form else 3 / math.sqrt(samples)
    gradient = np.zeros((N, M))
    for pair in PAIRS:
        high, low = x.copy(), x.copy()
        high[pair], low[pair] = 1, 0
        gradient[pair] = extension(f, high) - extension(f, low)
    result = objective.multilinear(x, rng, samples)
    assert result.value == pytest.approx(extension(f, x), abs=tolerance)
    assert result.gains == pytest.approx((1 - x) * gradient, abs=tolerance)
    assert objective.gradient(x, rng, samples) == pytest.approx(gradient, abs=tolerance)


def test_restriction_keeps_values(sample):
    objective, f = sample
    restricted = objective.restrict([2, 0])
    assert restricted.n_items == 2
    for s in (s for s in SUBSETS if all(item < 2 for item, _ in s)):
        assert restricted.value(s) == pytest.approx(f({([2, 0][item], agent) for item, agent in s}), abs=1e-12)


@pytest.mark.parametrize("build", [Coverage, lambda rows, _: FacilityLocation(rows), lambda rows, _: LogDet(rows)])
def test_restriction_forgets_column_numbers_and_untouched_columns(build):
    rng = np.random.default_rng(0)
    rows, weights = (rng.random((4, 2, 12)) < 0.3) * 1.0, rng.integers(1, 3, 12)
    shuffle = rng.permutation(15)
    wider = np.concatenate([rows, np.zeros((4, 2, 3))], axis=2)
    wider[3] = 1
    other = build(wider[:, :, shuffle], np.append(weights, [7, 8, 9])[shuffle])
    assert build(rows, weights).restrict([1, 0]).content() == other.restrict([1, 0]).content()
    assert build(rows, weights).restrict([1, 0]).content() != other.restrict([1, 3]).content()


def test_a_sparse_matrix_takes_its_shape_from_the_instance():
    covers = (np.random.default_rng(0).random((4, 3, 6)) < 0.4) * 1.0
    objective = Coverage(sparse.coo_matrix(covers.reshape(12, 6)), np.arange(6))
    dense = Instance(np.ones((4, 3)), [1, 1, 1], Coverage(covers, np.arange(6)))
    assert Instance(np.ones((4, 3)), [1, 1, 1], objective).fingerprint() == dense.fingerprint()
    with pytest.raises(SgapError, match="pass n_agents"):
        objective.value([(0, 0)])


@pytest.mark.parametrize(
    ("function", "violates"),
    [
        (lambda s: len(s) ** 2, "submodularity"),
        (lambda s: len(s) + 3 * ({(1, 0), (7, 1)} <= s), "submodularity"),
        (lambda s: len(s) * (20 - len(s)), "monotonicity"),
    ],
)
def test_the_checker_shows_a_real_counter_example(function, violates):
    found = find_counter_example(SetFunction(function, 10, 2))
    assert found.violates == violates
    assert str(found.pair) in str(found)
    before, after = (function(s | {found.pair}) - function(s) for s in (found.smaller, found.larger))
    assert (before, after) == (found.gain_before, found.gain_after)
    assert after < 0 if violates == "monotonicity" else after > before and found.smaller < found.larger


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Linear([[1, np.nan]]), "item 0, agent 1 is NaN"),
        (lambda: Linear([[1], [-2]]), "item 1, agent 0 is negative"),
        (lambda: Linear([[1e101]]), "past the limit"),
        (lambda: Linear([[np.inf]]), "past the limit"),
        (lambda: Linear([1, 2]), r"shape \(items, agents\)"),
        (lambda: Linear([[1, 2], [3]]), "rectangular"),
        (lambda: Linear([["1"]]), "real numbers"),
        (lambda: Linear(np.broadcast_to(1.0, (10**6, 10**6))), "limit of 50,000,000 pairs"),
        (lambda: Coverage([[[0, 1.5]]], [1, 1]), "item 0, agent 0, element 1 is 1.5"),
        (lambda: Coverage([[[0, 1]]], [1]), "2 elements but there are 1 weights"),
        (lambda: Coverage(sparse.csr_array([[0, 0], [0, -1.0]]), [1, 1]), "row 1, element 1 is negative"),
        (lambda: Concave([[1]], "sqroot"), "Did you mean 'sqrt'"),
        (lambda: Concave([[1]], "capped"), "caps"),
        (lambda: LogDet([[[1e9]]]), "the limit is"),
        (lambda: WeightedSum([Linear([[1]]), Linear([[1, 2]])]), "2 agents"),
        (lambda: WeightedSum([Linear([[1]])], [-1]), "negative"),
        (lambda: SetFunction(lambda s: 1, 2, 2), r"f\(empty set\) must be 0"),
        (lambda: SetFunction(lambda s: -len(s), 2, 2).start().gains([(1, 0)]), r"\(1, 0\).*negative gain"),
        (lambda: SetFunction(lambda s: math.nan if s else 0, 2, 2).value([(1, 0)]), r"\(1, 0\).*nan"),
        (lambda: Linear([[1]]).value([(-1, 0)]), "no item -1"),
        (lambda: Linear([[1]]).value([(0, 1)]), "no agent 1"),
        (lambda: Concave([[1]]).multilinear([[0.5]]), "pass rng"),
    ],
)
def test_bad_input_names_the_cause(build, message):
    with pytest.raises(SgapError, match=message):
        build()
