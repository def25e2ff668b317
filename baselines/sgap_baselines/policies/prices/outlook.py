"""How much the items are worth, and how much of that is still to be had.

A gain mixes the two. Lone gains show the first alone, so every item seen helps to estimate it. The second is then
a ratio of gains to lone gains, in which the luck of the items' sizes cancels.

Saved policies read these numbers as inputs, so a change in them needs a new inputs version.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sgap_baselines.policies.prices.market import TINY
from sgap_env import BatchOracle
from sgap_env.arrays import Floats, Ints
from sgap_env.jit import compiled

_PAIRS, _LONE, _COST, _SPREAD, _RECENT_LONE, _RECENT_GAIN, _RECENT_EXCLUSIVE = range(7)


class Prospects(NamedTuple):
    """Each is (K, m). Means are over the pairs seen that have a lone gain, the one on offer included."""

    lone: Floats  # of the item on offer
    exclusive: Floats  # of the item on offer
    own_scale: Floats  # the agent's mean lone gain
    scale: Floats  # all agents' mean lone gain
    spread: Floats  # the standard deviation of an item's lone gains among its agents
    mean_cost: Floats  # of all agents' pairs, as a share of this agent's budget
    fresh: Floats  # the agent's recent gains over their lone gains
    fresh_exclusive: Floats  # its recent exclusive gains over their lone gains


class Outlook:
    """Call `update` once with every observation of a batch of episodes. `forget` is per item, in an episode of 100."""

    def __init__(self, oracle: BatchOracle, forget: float) -> None:
        self._oracle, self._forget = oracle, float(forget)
        self._sums: Floats | None = None

    def update(self, observation: Mapping[str, Any]) -> Prospects:
        oracle, gains = self._oracle, observation["gains"]
        if self._sums is None:
            self._sums = np.zeros((*gains.shape, 7))
        lone, exclusive = oracle.offer_gains()
        offer = (observation["costs"], observation["budgets"], gains, lone, exclusive)
        counts = (oracle.n_items, oracle.n_seen, oracle.n_agents)
        return Prospects(lone, exclusive, *_estimate(self._sums, self._forget, *counts, *offer))


@compiled
def _estimate(
    all_sums: Floats,
    forget: float,
    n_items: Ints,
    n_seen: Ints,
    n_agents: Ints,
    costs: Floats,
    budgets: Floats,
    gains: Floats,
    lone: Floats,
    exclusive: Floats,
) -> Floats:
    found = np.zeros((6, len(gains), gains.shape[1]))
    for copy in range(len(gains)):
        sums, m, keep = all_sums[copy], n_agents[copy], 1.0 - forget * 100 / max(n_items[copy], 100)
        offered = total = 0.0
        for agent in range(m):
            offered += lone[copy, agent] > 0.0
            total += lone[copy, agent]
            for column in range(sums.shape[1] if n_seen[copy] == 1 else 0):
                sums[agent, column] = 0.0
        pairs = value = cost = spread = 0.0
        for agent in range(m):
            own, alone = sums[agent], lone[copy, agent]
            if alone > 0.0:
                own[_PAIRS] += 1.0
                own[_LONE] += alone
                own[_COST] += costs[copy, agent]
                own[_SPREAD] += (alone - total / offered) ** 2
            own[_RECENT_LONE] = keep * own[_RECENT_LONE] + alone
            own[_RECENT_GAIN] = keep * own[_RECENT_GAIN] + gains[copy, agent]
            own[_RECENT_EXCLUSIVE] = keep * own[_RECENT_EXCLUSIVE] + exclusive[copy, agent]
            pairs, value, cost, spread = (
                pairs + own[_PAIRS],
                value + own[_LONE],
                cost + own[_COST],
                spread + own[_SPREAD],
            )
        pairs = max(pairs, 1.0)
        for agent in range(m):
            own = sums[agent]
            found[0, copy, agent] = own[_LONE] / own[_PAIRS] if own[_PAIRS] else value / pairs
            found[1, copy, agent] = value / pairs
            found[2, copy, agent] = math.sqrt(spread / pairs)
            found[3, copy, agent] = max(cost / pairs / budgets[copy, agent], 1e-30)
            found[4, copy, agent] = min((own[_RECENT_GAIN] + TINY) / (own[_RECENT_LONE] + TINY), 1.0)
            found[5, copy, agent] = min((own[_RECENT_EXCLUSIVE] + TINY) / (own[_RECENT_LONE] + TINY), 1.0)
    return found
