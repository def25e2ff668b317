"""Baselines that put a price on each budget: threshold, dual descent, re-solving and discounting.

Each takes an item where its gain exceeds the price of its cost by the most. They differ in the price.
"""

from abc import abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from sgap_baselines.policies.base import BatchPolicy, Observation, best_action
from sgap_baselines.policies.prices.market import Market
from sgap_baselines.policies.prices.outlook import Outlook
from sgap_env import BatchOracle
from sgap_env.arrays import Floats, Ints, real_number

_TINY = 1e-250


def tunable(default: float, least: float, most: float) -> Any:
    """A parameter with the range that tuning searches. A range above 0 is searched on a log scale."""
    return field(default=default, metadata={"range": (least, most)})


@dataclass(kw_only=True)
class PricePolicy(BatchPolicy):
    wait: float = tunable(0.0, 0.0, 0.5)  # the share of the items that it only watches

    def __post_init__(self) -> None:
        for parameter in fields(self):
            real_number(parameter.name, getattr(self, parameter.name), *parameter.metadata["range"])

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self.n_items = oracle.n_items[:, None]

    def decide(self, observation: Observation) -> Ints:
        progress = observation["progress"]
        later = np.maximum(1 - progress - 1 / self.n_items, 0.0)  # the share of the items after this one
        costs, left = (observation[name] / observation["budgets"] for name in ("costs", "remaining"))
        scores = self.scores(observation, costs, np.maximum(left, 1e-12), later)
        return best_action(scores * (progress >= self.wait - 0.5 / self.n_items), observation)

    @abstractmethod
    def scores(self, observation: Observation, costs: Floats, left: Floats, later: Floats) -> Floats:
        """(K, m): gain less price. `costs` and `left` are shares of the budgets."""


@dataclass(kw_only=True)
class _RunningDensity(PricePolicy):
    """Prices as multiples of the density seen lately, so that no unit of value or cost is assumed."""

    forget: float = tunable(0.03, 0.001, 0.5)  # per item, in an episode of 100
    pooling: float = tunable(0.5, 0.0, 1.0)  # the weight of the other agents' items
    endgame: float = tunable(0.2, 0.0, 2.0)  # how fast prices fall toward the end

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._sums: Any = 0.0
        self._keep = (1 - self.forget) ** (100 / np.maximum(self.n_items, 100))

    def averages(self, gains: Floats, costs: Floats) -> tuple[Floats, Floats]:
        """(K, m) each: gain per cost, and cost per pair, with the item on offer counted in."""
        useful = gains > 0
        self._sums = self._keep * self._sums + np.array([gains, costs * useful, useful])
        gain, cost, count = self._sums + self.pooling * (self._sums.mean(axis=2, keepdims=True) - self._sums)
        return gain / np.maximum(cost, 1e-30), cost / np.maximum(count, _TINY)


@dataclass(kw_only=True)
class Threshold(_RunningDensity):
    """A density threshold that rises when an agent spends ahead of the clock."""

    level: float = tunable(1.2, 0.1, 6.0)
    pacing: float = tunable(0.5, 0.0, 3.0)
    scarcity: float = tunable(0.2, 0.0, 1.0)  # how much the threshold follows the supply per budget
    record: float = tunable(0.0, 0.0, 1.0)  # the weight of the best density seen, against the mean

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._best: Any = 0.0

    def scores(self, observation: Observation, costs: Floats, left: Floats, later: Floats) -> Floats:
        gains = observation["gains"]
        density, mean_cost = self.averages(gains, costs)
        self._best = np.maximum(self._keep * self._best, gains / np.maximum(costs, 1e-30))
        supply = mean_cost * self.n_items / costs.shape[1]
        factor = self.level * (later / left) ** self.pacing * supply**self.scarcity * later**self.endgame
        return np.asarray(gains - factor * density ** (1 - self.record) * self._best**self.record * costs)


@dataclass(kw_only=True)
class DualDescent(_RunningDensity):
    """Budget prices by dual mirror descent (Balseiro, Lu and Mirrokni)."""

    initial: float = tunable(1.3, 0.05, 6.0)
    step: float = tunable(0.2, 0.002, 5.0)  # in an episode of 100
    euclidean: float = tunable(0.3, 0.0, 1.0)  # 0 steps in proportion to the price, as the entropy map does
    decay: float = tunable(0.0, -1.0, 1.0)  # the step's power of the progress
    adaptive: float = tunable(0.7, 0.0, 1.0)  # aim at the remaining budget per item, not the initial one

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._prices: Any = self.initial
        self._last: tuple[Floats, Floats] | None = None

    def scores(self, observation: Observation, costs: Floats, left: Floats, later: Floats) -> Floats:
        density, mean_cost = self.averages(observation["gains"], costs)
        if self._last is not None:
            was_left, target = self._last
            excess = np.clip((was_left - left - target) / np.maximum(mean_cost, target), -3.0, 3.0)
            step = self.step * np.sqrt(100 / self.n_items) * (2.02 - 2 * later) ** -self.decay
            moved = self._prices + step * excess * (self.euclidean + (1 - self.euclidean) * self._prices)
            self._prices = np.clip(moved, 0.01, 1e6)
        target = self.adaptive * left / (later * self.n_items + 1) + (1 - self.adaptive) / self.n_items
        self._last = left, target
        return np.asarray(observation["gains"] - self._prices * later**self.endgame * density * costs)


@dataclass(kw_only=True)
class Resolve(PricePolicy):
    """Re-solves the relaxation on the seen items each round, for the remaining budgets and horizon."""

    temperature: float = tunable(0.25, 0.02, 2.0)  # the relaxation's smoothing
    horizon: float = tunable(1.2, 0.25, 4.0)  # times the items left
    level: float = tunable(0.76, 0.2, 3.0)  # times the relaxation's price
    drift: float = tunable(0.0, -1.5, 1.5)  # how much higher that is at the start, as a logarithm
    lumpiness: float = tunable(0.5, 0.0, 2.0)  # the surcharge on using much of what is left
    overlap: float = tunable(0.1, 0.0, 3.0)  # the discount on gains that the plan would get anyway
    relief: float = tunable(0.7, 0.0, 1.5)  # how far the usual discount lowers the price too
    waste: float = tunable(0.3, 0.0, 1.5)  # the charge for leaving a rest that few items fit
    iterations: float = tunable(3, 1, 4)  # Newton steps a round
    forget: float = tunable(0.1, 0.01, 0.5)  # per item, of the usual discount
    pooling: float = tunable(0.3, 0.0, 1.0)  # how far an agent's seen density is moved to that of all agents

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._market = Market(oracle, self.temperature, self.horizon, round(self.iterations))
        self._sums: Any = 0.0
        self._totals: Any = 0.0

    def scores(self, observation: Observation, costs: Floats, left: Floats, later: Floats) -> Floats:
        book, overlap = self._market.update(observation)
        gains = observation["gains"]
        kept = gains * (gains / np.maximum(gains + self.overlap * np.maximum(overlap, 0.0), _TINY))
        self._sums = (1 - self.forget) * self._sums + np.array([kept, gains])
        self._totals = self._totals + np.array([gains, observation["costs"] * (gains > 0)])
        own, pooled = (
            np.maximum(gain, _TINY) / np.maximum(cost, 1e-30)
            for gain, cost in (self._totals, self._totals.sum(axis=2, keepdims=True))
        )
        usual = self._sums[0] / np.maximum(self._sums[1], _TINY)
        charge = book.price * (costs + self.waste * book.stranded)
        charge += self.lumpiness * book.surplus * np.minimum(costs / left, 1.0) ** 2
        charge *= (np.clip(pooled, 0.1 * own, 10.0 * own) / own) ** self.pooling
        return np.asarray(kept - self.level * np.exp(self.drift * later) * usual**self.relief * charge)


@dataclass(kw_only=True)
class Discounted(PricePolicy):
    """Discounts the gain that other agents could bring too, and prices budgets by the items' lone gains."""

    level: float = tunable(0.75, 0.05, 6.0)
    scarcity: float = tunable(0.7, 0.0, 1.3)  # how much the price follows the supply per budget
    pacing: float = tunable(0.25, 0.0, 0.95)  # how fast it rises as the agent's budget runs out
    crowding: float = tunable(0.35, 0.0, 1.5)  # and as all budgets do
    endgame: float = tunable(0.6, 0.0, 2.0)  # how fast it falls toward the end
    drift: float = tunable(-0.4, -2.0, 1.5)  # how much higher it is at the start, as a logarithm
    fee: float = tunable(-0.02, -0.3, 0.3)  # per item, whatever its cost
    spread: float = tunable(0.4, 0.0, 0.95)  # the weight, in the scale of values, of how much the agents differ
    pooling: float = tunable(0.4, 0.0, 1.0)  # the weight of the other agents' lone gains
    fading: float = tunable(0.6, 0.0, 1.5)  # how much the price follows the share of the lone gains that is left
    forget: float = tunable(0.04, 0.005, 0.3)  # of that share, per item in an episode of 100
    sharing: float = tunable(1.5, 0.01, 20.0)  # the discount on gains that are not exclusive

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._outlook = Outlook(oracle, self.forget)

    def scores(self, observation: Observation, costs: Floats, left: Floats, later: Floats) -> Floats:
        seen, all_left = self._outlook.update(observation), left.mean(axis=1, keepdims=True) + 0.02
        lasting = 1 / (1 + self.sharing * np.sqrt(all_left * later))
        gains = seen.exclusive + lasting * (observation["gains"] - seen.exclusive)
        fresh = seen.fresh_exclusive + lasting * (seen.fresh - seen.fresh_exclusive)
        taste = self.pooling + (1 - self.pooling) * seen.own_scale / np.maximum(seen.scale, _TINY)
        scale = (1 - self.spread) * seen.scale + 3 * self.spread * seen.spread
        # The price of a budget's unit rises as a power of what is left, and the item pays for every unit it uses.
        power, rest = 1 - self.pacing, 0.1 * seen.mean_cost
        used = ((left + rest) ** power - (np.maximum(left - costs, 0.0) + rest) ** power) / (power * seen.mean_cost)
        supply = seen.mean_cost * self.n_items / costs.shape[1]
        clock = self.level * later**self.endgame * np.exp(self.drift * later) / all_left**self.crowding
        price = clock * supply**self.scarcity * (taste * fresh) ** self.fading * used + self.fee * later
        return np.asarray(gains - scale * price)
