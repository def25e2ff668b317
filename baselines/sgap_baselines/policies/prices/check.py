"""A check of another policy's choices against the relaxation's prices. It overrules only those that are far off."""

import numpy as np

from sgap_baselines.policies.base import Observation, best_action
from sgap_baselines.policies.prices.market import TINY_COST, Book, Market
from sgap_env import BatchOracle
from sgap_env.support.arrays import Bools, Floats, Ints

# Near the untuned settings of `resolve`. Saved policies play under this check, so they must not change.
TEMPERATURE, HORIZON, ITERATIONS = 0.25, 1.2, 3
LEVEL, LUMPINESS = 0.76, 0.5


class PriceCheck:
    """A choice passes if it has the highest profit once its gain is divided by `share`, and the others' multiplied."""

    def __init__(self, oracle: BatchOracle, share: float) -> None:
        self._market, self._share = Market(oracle, TEMPERATURE, HORIZON, ITERATIONS), share

    def passing(self, observation: Observation, candidates: Bools, is_small: Bools) -> tuple[Bools, Ints]:
        """Call it once with every observation.

        Returns:
            (K, m), the candidates that pass; and (K,), m if a rejection passes, or else the agent to take its place.
            That is one for which the item is small, since the prices say too little about when to stop waiting.
        """
        book, _ = self._market.update(observation)
        gains, budgets = observation["gains"], observation["budgets"]
        is_usable = candidates & (observation["action_mask"][:, :-1] > 0) & (gains > 0)
        costs = np.where(is_usable, observation["costs"], 0.0)
        of_the_rest = np.minimum(costs / np.maximum(observation["remaining"], TINY_COST * budgets), 1.0)
        surplus = book.surplus * _share_that_fits(book, observation["remaining"] / budgets)
        charges = LEVEL * (book.price * costs / budgets + LUMPINESS * surplus * of_the_rest**2)
        least_profits = np.where(is_usable, self._share * gains - charges, 0.0)
        to_beat = np.maximum(least_profits.max(axis=1, keepdims=True), 0.0)
        passes = candidates & (gains / self._share - charges >= to_beat)
        return passes, best_action(least_profits * is_small, observation)


def _share_that_fits(book: Book, room: Floats) -> Floats:
    """(K, m), of the plan. Prices lag behind a rare item, and its many planned copies would make room look dear."""
    plan = book.plan.transpose(0, 2, 1)
    is_planned = (plan > 0) & (book.positions[:, None, :] >= 0)  # an empty slot keeps an earlier episode's plan
    demand = (plan * np.where(is_planned, book.costs, 0.0)).sum(axis=2)
    return np.clip(room / np.maximum(demand, TINY_COST), 0.0, 1.0)
