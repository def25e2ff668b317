"""95% intervals, and what they allow one to say."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sgap_env.arrays import Floats

TAIL = 0.025
RESAMPLES = 2000


class Estimate(NamedTuple):
    mean: float
    low: float | None  # None when there is only one observation
    high: float | None


def estimate(table: Floats) -> Estimate:
    """The mean of an (instances, orders) table.

    Instances are resampled whole, which carries the noise of their orders along; one instance's orders are
    resampled instead. Percentile intervals are too narrow for few units, so Student's is the least width.
    """
    units = table.mean(axis=1) if len(table) > 1 else table[0]
    mean, count = float(units.mean()), len(units)
    if count < 2:
        return Estimate(mean, None, None)
    rng = np.random.default_rng(0)
    batch = max(min(RESAMPLES, 10**6 // count), 1)
    means = np.concatenate([rng.choice(units, (batch, count)).mean(axis=1) for _ in range(RESAMPLES // batch)])
    low, high = np.quantile(means, [TAIL, 1 - TAIL])
    half = student_half_width(units)
    return Estimate(mean, float(min(low, mean - half)), float(max(high, mean + half)))


def student_half_width(units: Floats) -> float:
    return float(special.stdtrit(len(units) - 1, 1 - TAIL) * units.std(ddof=1) / math.sqrt(len(units)))


def pooled_estimate(tables: Floats) -> Estimate:
    """The mean of a (training seeds, instances, orders) table, with the seeds' variation added to its interval."""
    mean, low, high = estimate(tables.mean(axis=0))
    if low is None or high is None:
        return Estimate(mean, None, None)
    half = student_half_width(tables.mean(axis=(1, 2)))
    return Estimate(mean, mean - math.hypot(mean - low, half), mean + math.hypot(high - mean, half))


def is_below(ratios: Floats, level: float) -> bool:
    """Whether the mean of an (instances, orders) table of ratios to feasible values is significantly below `level`.

    A few orders can miss a rare, large value altogether, so Chernoff's bound for [0, 1] must agree.
    """
    mean, _, high = estimate(ratios)
    if high is None or high >= level:
        return False
    divergence = special.rel_entr(mean, level) + special.rel_entr(1 - mean, 1 - level)
    return bool(ratios.size * divergence >= -math.log(TAIL))


def verdict(to_upper_bound: Floats, to_feasible: Floats, level: float | None) -> str | None:
    """Each side is judged with the denominator that is hardest on it."""
    if level is None:
        return None
    low = estimate(to_upper_bound).low
    if low is not None and low > level:
        return "above"
    return "below" if is_below(to_feasible, level) else "undecided"
