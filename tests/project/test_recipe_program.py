"""The rival that knows a family's recipe."""

import numpy as np
import pytest

from recipe_program import coverage, linear
from sgap_baselines.solvers.dynamic import OnlinePlan
from sgap_env import generate


def catalogue_of(family, seed, **sizes):
    (block,) = generate(family, seed, n_items=6, **sizes).law.blocks
    return block.catalogue


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["fresh-prize", "fresh-tiers"])
def test_on_the_true_law_the_linear_program_finds_the_ceiling(family, seed):
    catalogue = catalogue_of(family, seed, n_agents=3)
    costs = np.where(np.isfinite(catalogue.costs), catalogue.costs, 0.0)
    left = catalogue.budgets.astype(np.int64)
    strides = np.cumprod(left + 1) // (left + 1)
    later = linear._future_values(costs, catalogue.values.copy(), catalogue.law.chances.copy(), left, strides, 6)
    assert later[-1] == pytest.approx(OnlinePlan(catalogue).expected_value, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_on_the_true_law_the_coverage_program_finds_the_ceiling(seed):
    catalogue = catalogue_of("fresh-coverage", seed)
    objective = catalogue.types.objective
    program = coverage._Program(
        objective.covers.toarray()[::2].astype(np.int64) @ coverage.BITS,
        catalogue.costs.astype(np.int64),
        catalogue.law.chances.astype(np.float32),
        coverage.MEMBERS @ objective.weights,
        np.empty((coverage.N_STATES, 7), np.float32),
        np.zeros(coverage.N_STATES, np.bool_),
    )
    start = coverage._solve(0, *catalogue.budgets.astype(np.int64), program)
    assert program.final_values[start, -1] == pytest.approx(OnlinePlan(catalogue).expected_value, rel=1e-5)
