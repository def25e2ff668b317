"""The proven competitive ratios, from their formulas."""

import math

import numpy as np

from sgap_env.errors import unknown_name
from sgap_env.support.arrays import whole_number

BETAS = {"continuous-greedy": 1 - 1 / math.e, "exact": 1.0}
SOLVERS = tuple(BETAS)
SAMPLE_FRACTIONS = {
    "feasible-subgap": math.exp(-0.5),
    "infeasible-subgap": math.exp(-0.5),
    "large-market-subgap": math.exp(-0.5),
    "submatching": math.exp(math.sqrt(2) - 2),
    "linear-gap": 0.5,
    "secretary": 1 / math.e,
}
_LIMITS = {
    "feasible-subgap": math.exp(-0.5) - 0.5,
    "infeasible-subgap": 2 * math.exp(-0.5) - 1,
    "large-market-subgap": 2 * math.exp(-0.5) - 1,
    "submatching": (math.sqrt(2) - 1) * math.exp(math.sqrt(2) - 2),
    "linear-gap": (1 - math.log(2)) / 2,
    "secretary": 1 / math.e,
}


def formula_ratio(name: str, solver: str, n_items: int | None = None) -> float | None:
    """The ratio as n grows, or with `n_items` the proof's finite sum. None where nothing is proven."""
    if solver not in BETAS:
        raise unknown_name("solver", solver, SOLVERS)
    if name not in _LIMITS:
        return None
    ratio = _LIMITS[name] if n_items is None else _finite_sum(name, whole_number("n_items", n_items, 1))
    beta = 1.0 if name in ("linear-gap", "secretary") else BETAS[solver]  # these two solve exactly
    return None if ratio is None else beta * ratio


def ratio_at_size(name: str, solver: str, n_items: int) -> float | None:
    """What a table claims: the limit, or the finite sum where that is lower."""
    limit = formula_ratio(name, solver)
    finite = formula_ratio("infeasible-subgap" if name == "large-market-subgap" else name, solver, n_items)
    return None if limit is None or finite is None else min(limit, finite)


def certified_share(solver: str, certified: float | None) -> float:
    """The part of a ratio that stands when a solve fell short of the solver's factor."""
    return 1.0 if certified is None else min(certified / BETAS[solver], 1.0)


def _finite_sum(name: str, n: int) -> float | None:
    t = math.floor(SAMPLE_FRACTIONS[name] * n)
    before = np.arange(t, n)  # l - 1 for the rounds l after the sample
    if name == "secretary":
        return float(t / n * (1 / before).sum()) if t else 1 / n
    if name == "linear-gap":  # each round offers OPT / n, and is blocked with at most the sum of 1 / k
        blocked = np.cumsum(1 / (before + 1)) - 1 / (before + 1)
        return float((1 - blocked).sum() / (2 * n))
    if 2 * t < n or name == "large-market-subgap":
        return None
    if name == "submatching":
        earlier = np.cumsum(1 / before) - 1 / before
        return float(t / n * ((1 - earlier) / before).sum())
    return float((2 * t / before - 1).sum() / n / (2 if name == "feasible-subgap" else 1))
