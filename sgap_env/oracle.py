"""All that a policy may know of an episode. Items are numbered by arrival position."""

import numpy as np
from numpy.typing import ArrayLike

from sgap_env.arrays import Floats, Ints, integer_array, read_only
from sgap_env.batch_oracle import BatchOracle
from sgap_env.episodes import Episodes
from sgap_env.errors import SgapError, UnseenItemError
from sgap_env.instance import Instance
from sgap_env.objectives.base import Pairs, State, pair_array
from sgap_env.tables import DECIDED, QUERIES


class Oracle:
    """Answers for the items seen so far. It follows its environment from one episode to the next."""

    def __init__(self, episodes: Episodes, copy: int = 0) -> None:
        self._episodes, self._copy = episodes, copy

    @property
    def n_items(self) -> int:
        return self._instance.n_items

    @property
    def n_agents(self) -> int:
        return self._instance.n_agents

    @property
    def budgets(self) -> Floats:
        return read_only(self._instance.budgets.copy())

    @property
    def overflow(self) -> bool:
        """Whether an agent may take an item while its load is at most its budget."""
        return self._episodes.overflow

    @property
    def n_seen(self) -> int:
        """The items that have arrived, the one on offer included."""
        return min(int(self._episodes.tables.counters[self._copy, DECIDED]) + 1, self.n_items)

    @property
    def costs(self) -> Floats:
        """(n_seen, m)"""
        return self._instance.costs[self._seen()]

    @property
    def queries(self) -> int:
        """How many set values were asked for in this episode."""
        return int(self._episodes.tables.counters[self._copy, QUERIES])

    @property
    def reveals(self) -> int:
        """How often `revealed` was called in this episode."""
        return self._episodes.reveals[self._copy]

    def value(self, pairs: Pairs) -> float:
        """f of a set of (position, agent)."""
        value = self._state(pairs).value
        self._count(1)
        return value

    def gains(self, pairs: Pairs = ()) -> Floats:
        """(n_seen, m): what each seen pair would add to this set of (position, agent)."""
        gains = self._state(pairs).item_gains(self._seen())
        self._count(gains.size + 1)
        return gains

    def revealed(self, positions: ArrayLike | None = None) -> Instance:
        """The seen items as an instance of their own: all by arrival, or those at `positions` in that order."""
        items = self._seen() if positions is None else self._items(integer_array("positions", positions))
        instance = self._instance.restrict(items)
        self._episodes.reveals[self._copy] += 1
        return instance

    def batched(self) -> BatchOracle:
        """This oracle as a batch of one, for code that also runs on the vector environment."""
        return BatchOracle(self._episodes, range(self._copy, self._copy + 1))

    @property
    def _instance(self) -> Instance:
        return self._episodes.instance(self._copy)

    def _seen(self) -> Ints:
        return self._episodes.tables.order[self._copy, : self.n_seen]

    def _count(self, queries: int) -> None:
        self._episodes.tables.counters[self._copy, QUERIES] += queries

    def _state(self, pairs: Pairs) -> State:
        """The pairs go in by arrival, so that not even rounding depends on the items' own numbers."""
        array, objective = pair_array(pairs), self._instance.objective
        positions, agents = array[np.lexsort(array.T[::-1])].T
        state = objective.start()
        state.flat_commit(objective.flatten(np.column_stack((self._items(positions), agents))))
        return state

    def _items(self, positions: Ints) -> Ints:
        seen = self._seen()
        if positions.min(initial=0) < 0:
            raise SgapError(f"positions count from 0; got {positions.min()}")
        if positions.max(initial=0) >= len(seen):
            raise UnseenItemError(f"item {positions.max()} has not arrived; {len(seen)} items have been seen")
        return seen[positions]
