"""Continuous greedy (Calinescu, Chekuri, Pal and Vondrak, 2011) with a certificate of its own."""

import math
from dataclasses import dataclass

import numpy as np

from sgap_baselines.solvers import lp
from sgap_baselines.solvers.simplex import add_solution, build, set_weights, solve
from sgap_env import Instance
from sgap_env.arrays import Floats, whole_number
from sgap_env.fit import TOLERANCE
from sgap_env.jit import compiled
from sgap_env.objectives import Linear
from sgap_env.objectives.base import DEFAULT_SAMPLES
from sgap_env.objectives.extension import expected_gains
from sgap_env.objectives.kernels import Packed
from sgap_env.objectives.packed import PackedObjective

BETA = 1 - 1 / math.e
MOST_DOUBLINGS = 6
FINAL_SAMPLES = 4  # times the samples of a step


@dataclass(frozen=True)
class FractionalSolution:
    x: Floats  # (n, m)
    value: float  # F(x)
    upper_bound: float  # on the integer optimum; valid even with sampled gains
    steps: int
    estimated: bool  # whether `value`, and so `factor`, comes from samples

    @property
    def factor(self) -> float:
        """The share of the optimum that F(x) is certified to reach."""
        return min(self.value / self.upper_bound, 1.0) if self.upper_bound > 0 else 1.0


def continuous_greedy(
    instance: Instance,
    steps: int = 20,
    certify: bool = True,
    rng: np.random.Generator | None = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    backend: str = "simplex",
) -> FractionalSolution:
    """Maximize the multilinear extension over the assignment polytope.

    With `certify`, the steps double, up to 64 times `steps`, until F(x) is 1 - 1/e of the upper bound.
    `rng` and `samples` matter only where F has no closed form. `backend` is "simplex" or "highs".
    """
    steps, samples = whole_number("steps", steps, 1), whole_number("samples", samples, 1)
    objective = instance.objective
    if isinstance(objective, Linear):
        steps = 1  # one LP is exact
    if rng is None and not objective.closed_form:
        rng = np.random.default_rng(0)
    upper_bound = math.inf
    for doubling in range(MOST_DOUBLINGS + 1):
        seed = 0 if rng is None or objective.closed_form else int(rng.integers(2**62))
        x, value, bound = _climb(instance, steps << doubling, seed, samples, backend)
        upper_bound = min(upper_bound, bound * (1 + 2 * TOLERANCE))  # the fit rule's slack
        if not certify or value >= BETA * upper_bound:
            break
    x = x.reshape(instance.n_items, instance.n_agents)
    return FractionalSolution(x, value, upper_bound, steps << doubling, not objective.closed_form)


def _climb(instance: Instance, steps: int, seed: int, samples: int, backend: str) -> tuple[Floats, float, float]:
    """x, F(x), and the least F + LP value on the way, each of which bounds the optimum."""
    objective, costs, budgets = instance.objective, instance._costs, instance._budgets
    if lp.uses_simplex(backend, len(budgets)) and isinstance(objective, PackedObjective):
        x, value, bound = _climb_compiled(objective._packed, costs, budgets, steps, seed, samples)
        if bound >= 0:
            lp.counts["solves"] += steps
            return x, value, bound
    polytope, x, bound = lp.AssignmentLp(costs, budgets, backend), np.zeros(costs.size), math.inf
    for step in range(steps):
        value, gains = objective.flat_multilinear(x, seed + step, samples)
        vertex, best = polytope.maximize(gains)
        bound = min(bound, value + best)
        x = np.minimum(x + vertex / steps, 1.0)
    return x, objective.flat_multilinear(x, seed + steps, FINAL_SAMPLES * samples)[0], bound


@compiled
def _climb_compiled(
    f: Packed, costs: Floats, budgets: Floats, steps: int, seed: int, samples: int
) -> tuple[Floats, float, float]:
    """The loop of `_climb`. The bound is -1 if an LP failed its checks."""
    polytope, x, gains, bound = build(costs, budgets), np.zeros(costs.size), np.empty(costs.size), np.inf
    for step in range(steps):
        value = expected_gains(f, x, seed + step, samples, gains)
        set_weights(polytope, gains)
        best = solve(polytope, len(costs))
        if best < 0.0:
            return x, value, -1.0
        bound = min(bound, value + best)
        add_solution(polytope, 1.0 / steps, x)
    return x, expected_gains(f, x, seed + steps, FINAL_SAMPLES * samples, gains), bound
