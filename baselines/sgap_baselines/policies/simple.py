"""Baselines without prices: random, greedy, MSVV and the secretary rule."""

import math

import numpy as np

from sgap_baselines.policies.base import BatchPolicy, Observation, Policy, best_action, is_unmodified
from sgap_baselines.policies.guarantees import ratio_at_size
from sgap_env import Instance, Oracle
from sgap_env.arrays import Ints, real_number


class Random(Policy):
    """A uniformly random valid action, rejection included."""

    def act(self, observation: Observation) -> int:
        valid = observation["action_mask"].nonzero()[0]
        return int(valid[int(self.rng.random() * len(valid))])


class Greedy(BatchPolicy):
    """The highest gain that fits."""

    def decide(self, observation: Observation) -> Ints:
        return best_action(observation["gains"], observation)


class Msvv(BatchPolicy):
    """The highest gain times 1 - exp(-share of the budget left) (Mehta, Saberi, Vazirani and Vazirani)."""

    def __init__(self, steepness: float = 1.0) -> None:
        self.steepness = real_number("steepness", steepness, 1e-3, 1e3)

    def decide(self, observation: Observation) -> Ints:
        left = np.maximum(observation["remaining"] / observation["budgets"], 1e-12)  # a free item still counts
        return best_action(observation["gains"] * -np.expm1(-self.steepness * left), observation)


class Secretary(Policy):
    """Rejects the first n/e items, then takes each item that is the best so far."""

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        super().reset(oracle, rng)
        self._record = (-1.0, 0.0)

    def act(self, observation: Observation) -> int:
        gains = observation["gains"] * observation["action_mask"][:-1]
        rank = (float(gains.max()), self.rng.random())  # a random key breaks ties, not the order
        is_record, self._record = rank > self._record, max(rank, self._record)
        if is_record and rank[0] > 0 and self.oracle.n_seen > math.floor(self.oracle.n_items / math.e):
            return int(gains.argmax())
        return len(gains)

    def guarantee(self, instance: Instance, best_value: float, certified: float | None) -> float | None:
        single_choice = instance.n_agents == 1 and instance.is_matching
        return ratio_at_size("secretary", "exact", instance.n_items) if single_choice and is_unmodified(self) else None
