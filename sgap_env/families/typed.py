"""The family with a few item types, small enough for an exact online optimum."""

import functools
from typing import NamedTuple

import numpy as np

from sgap_env.families.base import Draws, Family, Option, tightness
from sgap_env.families.linear import linear_instance
from sgap_env.instance import Instance
from sgap_env.support.arrays import Floats, Ints, read_only

HIGHEST_COST = 4


class Catalogue(NamedTuple):
    """The distribution of an item. Every instance with the same options shares it."""

    costs: Ints  # (types, m)
    values: Floats  # (types, m)
    chances: Floats  # (types,)


@functools.lru_cache(maxsize=64)
def item_types(n_agents: int, types: int, catalogue: int) -> Catalogue:
    draws = Draws(catalogue)
    costs = draws.integers(1, HIGHEST_COST, types, n_agents)
    values = np.sqrt(costs) * draws.uniform(0.2, 2.0, types, 1) * draws.uniform(0.6, 1.4, types, n_agents)
    frequencies = draws.integers(1, 4, types)
    return Catalogue(read_only(costs), read_only(values), read_only(frequencies / frequencies.sum()))


def _typed(seed: int, n_items: int, n_agents: int, tightness: float, types: int, catalogue: int) -> Instance:
    costs, values, chances = item_types(n_agents, types, catalogue)
    kinds = np.searchsorted(np.cumsum(chances)[:-1], Draws(seed).uniform(0, 1, n_items), side="right")
    budget = max(1, round(tightness * n_items * (1 + HIGHEST_COST) / 2 / n_agents))
    return linear_instance(costs[kinds].astype(np.float64), np.full(n_agents, float(budget)), values[kinds])


TYPED = Family(
    "Bookings of a few known kinds ask for seats on one of two flights.",
    _typed,
    50,
    2,
    {"tightness": tightness(0.25), "types": Option(6, 1, 1000), "catalogue": Option(0, 0, 2**32)},
)
