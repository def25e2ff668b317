"""The program for linear families. Agents that share an item form a group, which it solves alone."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sgap_baselines.policies.base import Observation, Policy
from sgap_baselines.policies.spec import PolicySpec
from sgap_env import Oracle
from sgap_env.families.fresh import N_ITEMS
from sgap_env.jit import compiled
from sgap_env.support.arrays import Floats, Ints


class Types(NamedTuple):
    costs: Floats  # (types, agents), 0 where there is no pair
    values: Floats
    counts: Floats  # (types,): how often each came, or in an estimate how likely it is, in any unit

    @property
    def densities(self) -> Floats:
        return self.values / np.maximum(self.costs, 1)


def joined(*parts: Types) -> Types:
    return Types._make(map(np.concatenate, zip(*parts, strict=True)))


@compiled
def _future_values(
    costs: Floats, values: Floats, chances: Floats, left: Ints, strides: Ints, steps: int
) -> NDArray[np.float32]:
    """The worth of `steps` more items, for all budgets up to `left`, which is the last entry."""
    size = strides[-1] * (left[-1] + 1)
    room = np.empty((len(left), size), np.float32)
    for agent in range(len(left)):
        room[agent] = np.arange(size) // strides[agent] % (left[agent] + 1)
    later = np.zeros(size, np.float32)
    lead = np.zeros(size, np.float32)  # of a type's best action over rejecting it
    for _ in range(steps):
        now = later.copy()
        for kind in range(len(chances)):
            lead[:] = 0
            for agent in range(len(left)):
                cost = np.float32(costs[kind, agent])
                value = np.float32(values[kind, agent])
                if value > 0 and cost <= left[agent]:
                    # Slices that start together let the loop run in vector registers.
                    shift = int(cost) * strides[agent]
                    leads, rooms, rejected = lead[shift:], room[agent, shift:], later[shift:]
                    for state in range(size - shift):
                        fits = np.float32(rooms[state] >= cost)
                        leads[state] = max(leads[state], (later[state] + value - rejected[state]) * fits)
            chance = np.float32(chances[kind])
            for state in range(size):
                now[state] += chance * lead[state]
        later = now
    return later


@dataclass
class _Seen:
    costs: Floats
    values: Floats
    agent: int  # one that can take it
    in_all: int = 0
    in_episode: int = 0


class LinearProgram(Policy):
    spec = PolicySpec(reads_past=True)

    @abstractmethod
    def estimate(self, seen: Types, budgets: Floats) -> Types:
        """A group's law."""

    def items_to_come(self, n_seen: int, n_agents: int, progress: float) -> int:
        """Of a group with this many items and agents so far."""
        return N_ITEMS - n_seen

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        super().reset(oracle, rng)
        self._groups = np.arange(oracle.n_agents)
        self._seen: dict[bytes, _Seen] = {}
        for earlier in oracle.past:
            for costs, values in zip(oracle.costs_of(earlier), oracle.gains([], earlier), strict=True):
                self._count(costs, values)

    def act(self, observation: Observation) -> int:
        gains = observation["gains"]
        reject = len(gains)
        offer = self._count(observation["costs"], gains)
        offer.in_episode += 1
        can_take = observation["action_mask"][:-1] * gains > 0
        if not can_take.any():
            return reject
        is_member = self._groups == self._groups[offer.agent]
        agents = np.flatnonzero(is_member)
        known = [each for each in self._seen.values() if is_member[each.agent]]
        seen = Types(
            np.array([each.costs[agents] for each in known]),
            np.array([each.values[agents] for each in known]),
            np.array([each.in_all for each in known], float),
        )
        law = self.estimate(seen, observation["budgets"][agents])
        steps = self.items_to_come(sum(each.in_episode for each in known), len(agents), observation["progress"][0])
        left = np.rint(observation["remaining"][agents]).astype(np.int64)
        strides = np.cumprod(left + 1) // (left + 1)
        later = _future_values(law.costs, law.values, law.counts / law.counts.sum(), left, strides, steps)
        shifts = (offer.costs * can_take)[agents].astype(np.int64) * strides
        leads = (gains[agents] + later[-1 - shifts] - later[-1]) * can_take[agents]
        return int(agents[leads.argmax()]) if leads.max() > 0 else reject

    def _count(self, costs: Floats, values: Floats) -> _Seen:
        key = values.tobytes()
        if key not in self._seen:
            allowed = values > 0
            self._seen[key] = _Seen(np.where(allowed, costs, 0.0), values.copy(), int(values.argmax()))
            self._groups[np.isin(self._groups, self._groups[allowed])] = self._groups[values.argmax()]
        self._seen[key].in_all += 1
        return self._seen[key]
