"""95% intervals, and what they allow one to say."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sgap_baselines.evaluation.records import Verdict
from sgap_env import Instance
from sgap_env.support.arrays import Floats

TAIL = 0.025
RESAMPLES = 2000
MOST_RESAMPLED_AT_ONCE = 10**6
# A fair coin falls the same way this often in under 1% of the samples. With fewer values, a second mode may hide.
FEWEST_DISTINCT = 8


class Estimate(NamedTuple):
    mean: float
    low: float | None  # None when there is only one observation
    high: float | None


class Limits(NamedTuple):
    """What is known of an episode's ratio, or of a difference of two, before any is played."""

    least: float = 0.0
    most: float = 1.0
    stake: float = math.inf  # how far from the usual a rare episode may lie

    def clip(self, number: float) -> float:
        return min(max(number, self.least), self.most)


def stake_of(instance: Instance, optimum: float) -> float:
    """The share of the optimum that one item can bring, or keep out by the budget that it takes."""
    allowed = instance.allowed
    singles = np.where(allowed, instance.objective.start().item_gains(np.arange(instance.n_items)), 0.0)
    dearest = np.where(allowed, instance.costs, 0.0).max(axis=0) / instance.budgets
    agent_shares = singles.sum(axis=0) / singles.sum()
    return float(max(singles.max() / optimum, (dearest * agent_shares).max()))


def estimate(table: Floats, limits: Limits | None = None) -> Estimate:
    """The mean of an (instances, orders) table.

    Instances are resampled whole, which carries the noise of their orders along; one instance's orders are
    resampled instead. Percentile intervals are too narrow for few units, so Student's is the least width.
    Both know only the outcomes in the table. With `limits`, each side also allows for one that it missed.
    """
    units = table.mean(axis=1) if len(table) > 1 else table[0]
    mean = float(units.mean())
    if len(units) < 2:
        return Estimate(mean, None, None)
    low, high = np.quantile(_resampled_means(units), [TAIL, 1 - TAIL]).tolist()
    half = student_half_width(units)
    below, above = max(mean - low, half), max(high - mean, half)
    if limits is None:
        return Estimate(mean, mean - below, mean + above)
    # Clopper and Pearson's bound on the chance of an outcome that no episode had.
    missed_chance = 1 - TAIL ** (1 / table.size)
    stake = limits.stake if len(np.unique(table.round(9))) >= FEWEST_DISTINCT else math.inf
    below = math.hypot(below, missed_chance * min(stake, mean - limits.least))
    above = math.hypot(above, missed_chance * min(stake, limits.most - mean))
    return Estimate(mean, limits.clip(mean - below), limits.clip(mean + above))


def _resampled_means(units: Floats) -> Floats:
    rng = np.random.default_rng(0)
    batch = max(min(RESAMPLES, MOST_RESAMPLED_AT_ONCE // len(units)), 1)
    return np.concatenate([rng.choice(units, (batch, len(units))).mean(axis=1) for _ in range(RESAMPLES // batch)])


def student_half_width(units: Floats) -> float:
    return float(special.stdtrit(len(units) - 1, 1 - TAIL) * units.std(ddof=1) / math.sqrt(len(units)))


def pooled_estimate(tables: Floats, limits: Limits | None = None) -> Estimate:
    """The mean of a (training seeds, instances, orders) table, with the seeds' variation added to its interval."""
    mean, low, high = estimate(tables.mean(axis=0), limits)
    if low is None or high is None:
        return Estimate(mean, None, None)
    half = student_half_width(tables.mean(axis=(1, 2)))
    low, high = mean - math.hypot(mean - low, half), mean + math.hypot(high - mean, half)
    return Estimate(mean, low, high) if limits is None else Estimate(mean, limits.clip(low), limits.clip(high))


def is_below(ratios: Floats, level: float) -> bool:
    """Whether the mean of an (instances, orders) table of ratios to feasible values is significantly below `level`.

    A few orders can miss a rare, large value altogether, so Chernoff's bound for [0, 1] must agree.
    """
    mean, _, high = estimate(ratios)
    if high is None or high >= level:
        return False
    divergence = special.rel_entr(mean, level) + special.rel_entr(1 - mean, 1 - level)
    return bool(ratios.size * divergence >= -math.log(TAIL))


def verdict(
    to_upper_bound: Floats, to_feasible: Floats, level: float | None, limits: Limits | None = None
) -> Verdict | None:
    """Each side is judged with the denominator that is hardest on it."""
    if level is None:
        return None
    low = estimate(to_upper_bound, limits).low
    if low is not None and low > level:
        return "above"
    return "below" if is_below(to_feasible, level) else "undecided"
