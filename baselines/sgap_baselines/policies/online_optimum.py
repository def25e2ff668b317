"""The best possible online policy for the typed family, by dynamic programming."""

import functools
from typing import Any

import numpy as np

from sgap_baselines.policies.base import Observation, Policy
from sgap_env import Instance, Oracle, SgapError
from sgap_env.families import FAMILIES
from sgap_env.families.typed import item_types
from sgap_env.objectives import Linear
from sgap_env.support.arrays import Floats

MOST_STATES = 50_000_000
_NOT_TYPED = "online-optimum plays only instances of the typed family, with the same types and catalogue"


class OnlineOptimum(Policy):
    """The exact dynamic program for `typed`. It knows the distribution, which no other policy does."""

    privileged = True

    def __init__(self, types: int | None = None, catalogue: int | None = None) -> None:
        given = {"types": types, "catalogue": catalogue}
        options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        settings = FAMILIES["typed"].settings(**options)
        self.types, self.catalogue = settings["types"], settings["catalogue"]

    def expected_value(self, n_items: int, budgets: Floats) -> float:
        """Its mean value, which no online policy beats."""
        return float(self._table(n_items, budgets)[-1].flat[-1])

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        super().reset(oracle, rng)
        if refusal := self.refusal(oracle.revealed()):
            raise SgapError(refusal)

    def act(self, observation: Observation) -> int:
        oracle = self.oracle
        later = self._table(oracle.n_items, observation["budgets"])[oracle.n_items - oracle.n_seen]
        left = np.rint(observation["remaining"]).astype(int).tolist()
        best, action = later[tuple(left)], len(left)
        for agent in np.flatnonzero(observation["action_mask"][:-1]).tolist():
            after = left.copy()
            after[agent] -= round(observation["costs"][agent])
            if (value := observation["gains"][agent] + later[tuple(after)]) > best:
                best, action = value, agent
        return action

    def refusal(self, instance: Instance) -> str | None:
        if not isinstance(instance.objective, Linear) or (instance.budgets % 1).any():
            return _NOT_TYPED
        if (instance.n_items + 1) * np.prod(instance.budgets + 1) > MOST_STATES:
            return f"online-optimum would need more than {MOST_STATES:,} states"
        costs, values, _ = item_types(instance.n_agents, self.types, self.catalogue)
        known = set(map(bytes, np.hstack([costs, values])))
        rows = np.hstack([instance.costs, instance.objective.values])
        return None if known.issuperset(map(bytes, rows)) else _NOT_TYPED

    def _table(self, n_items: int, budgets: Floats) -> Floats:
        return _values_to_go(n_items, tuple(map(int, budgets)), self.types, self.catalogue)


@functools.lru_cache(maxsize=2)
def _values_to_go(n_items: int, budgets: tuple[int, ...], types: int, catalogue: int) -> Floats:
    """[items left, remaining budget of agent 0, of agent 1, ...]"""
    table = np.zeros((n_items + 1, *(budget + 1 for budget in budgets)))
    for left in range(1, n_items + 1):
        for costs, values, chance in zip(*item_types(len(budgets), types, catalogue), strict=True):
            best = table[left - 1].copy()
            for agent, (cost, value) in enumerate(zip(costs, values, strict=True)):
                paying, later = (
                    np.moveaxis(best, agent, 0)[cost:],
                    np.moveaxis(table[left - 1], agent, 0)[:-cost],
                )
                np.maximum(paying, value + later, out=paying)
            table[left] += chance * best
    return table
