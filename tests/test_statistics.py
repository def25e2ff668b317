"""The intervals' coverage and the verdicts' errors, by simulation."""

import numpy as np
import pytest

from sgap_baselines.evaluation.statistics import estimate, is_below, pooled_estimate, verdict

TRIALS = 400


def coverage(draw, truth, method=estimate):
    rng = np.random.default_rng(0)
    return np.mean([low <= truth <= high for _, low, high in (method(draw(rng)) for _ in range(TRIALS))])


@pytest.mark.parametrize(("instances", "orders"), [(3, 4), (10, 200), (50, 20)])
@pytest.mark.parametrize("between", [0.0, 0.1])
def test_instances_and_orders(instances, orders, between):
    def draw(rng):
        return 0.5 + between * rng.standard_normal((instances, 1)) + 0.1 * rng.standard_normal((instances, orders))

    assert 0.92 <= coverage(draw, 0.5) <= 0.98


@pytest.mark.parametrize("shape", [(1, 200), (10, 200)])
def test_all_or_nothing_episodes(shape):
    assert 0.92 <= coverage(lambda rng: (rng.random(shape) < 0.07) * 1.0, 0.07) <= 0.98


def test_pooling_counts_the_training_seeds_variation():
    def draw(rng):
        return (
            0.05 * rng.standard_normal((3, 1, 1))
            + 0.05 * rng.standard_normal((20, 1))
            + 0.1 * rng.standard_normal((3, 20, 5))
        )

    assert coverage(draw, 0, pooled_estimate) >= 0.92
    assert coverage(draw, 0, lambda tables: estimate(tables.mean(axis=0))) < 0.8


def test_one_episode_has_no_interval():
    assert estimate(np.array([[0.4]])) == (0.4, None, None)


@pytest.mark.parametrize("orders", [5, 20, 200])
def test_a_policy_at_the_level_is_rarely_called_below_it(orders):
    rng = np.random.default_rng(0)
    assert np.mean([is_below((rng.random((1, orders)) < 0.07) * 1.0, 0.07) for _ in range(TRIALS)]) <= 0.025


def test_each_verdict_uses_the_denominator_that_is_hardest_on_it():
    def judged(to_bound, to_feasible):
        return verdict(np.full((5, 200), to_bound), np.full((5, 200), to_feasible), 0.1)

    assert [judged(0.11, 0.2), judged(0.05, 0.2), judged(0.02, 0.05)] == ["above", "undecided", "below"]
