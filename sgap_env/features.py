"""The "features" observation: one row per agent of numbers in [0, 1] that no rescaling changes."""

import numpy as np

from sgap_env.jit import inlined, internal
from sgap_env.tables import (
    BEST_GAIN,
    BUDGET,
    COST,
    COST_SUM,
    DECIDED,
    GAIN,
    GAIN_SUM,
    N_ITEMS,
    PAIRS_SEEN,
    PROGRESS,
    REMAINING,
    Tables,
)

N_FEATURES = 9


@inlined
def share(part: float, other: float) -> float:
    """part / (part + other): a ratio squeezed into [0, 1], which is 1/2 where the two are equal."""
    return part / (part + other) if part > 0.0 else 0.0


@internal
def write_features(t: Tables, copy: int) -> None:
    """Count the item on offer into the running totals, and describe it."""
    totals, best_now = t.totals[copy], 0.0
    for agent in range(t.agents.shape[2]):
        if t.agents[GAIN, copy, agent] > 0.0:
            totals[PAIRS_SEEN] += 1.0
            totals[GAIN_SUM] += t.agents[GAIN, copy, agent]
            totals[COST_SUM] += t.agents[COST, copy, agent] / t.agents[BUDGET, copy, agent]
            best_now = max(best_now, t.agents[GAIN, copy, agent])
    totals[BEST_GAIN] = max(totals[BEST_GAIN], best_now)
    pairs = max(totals[PAIRS_SEEN], 1.0)
    items_left = t.counters[copy, N_ITEMS] - t.counters[copy, DECIDED]

    for agent in range(t.agents.shape[2]):
        gain, budget = t.agents[GAIN, copy, agent], t.agents[BUDGET, copy, agent]
        cost = min(t.agents[COST, copy, agent] / budget, 1.0)
        remaining = max(t.agents[REMAINING, copy, agent] / budget, 0.0)
        row = t.features[copy, agent * N_FEATURES :]
        row[0] = np.float32(t.mask[copy, agent])
        row[1] = cost
        row[2] = remaining
        row[3] = totals[PROGRESS]
        row[4] = share(gain * pairs, totals[GAIN_SUM])
        row[5] = share(gain / totals[GAIN_SUM] * totals[COST_SUM], cost) if gain > 0.0 else 0.0
        row[6] = gain / best_now if gain > 0.0 else 0.0
        row[7] = gain / totals[BEST_GAIN] if gain > 0.0 else 0.0
        row[8] = share(remaining * pairs, totals[COST_SUM] * items_left)
