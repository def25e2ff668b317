"""The oracle of K episodes at once. Answers are given each episode's assignment so far, unless they say not."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sgap_env.arrays import Floats, Ints, integer_array
from sgap_env.episodes import Episodes
from sgap_env.errors import SgapError, UnseenItemError
from sgap_env.jit import compiled, inlined, internal, kernel
from sgap_env.objectives.kernels import COVERAGE, LINEAR, LOG, Packed, chance, commit, gain, memory_size
from sgap_env.offer_gains import general_offer_gains, offer_gains
from sgap_env.tables import (
    DECIDED,
    GENERAL,
    KIND,
    N_AGENTS,
    N_ITEMS,
    QUERIES,
    ROW,
    Tables,
    first_pair,
    objective_of,
)

if TYPE_CHECKING:
    from sgap_env.oracle import Oracle


class BatchOracle:
    """Queries name items by `positions`, a (K, L) array of arrival positions with -1 for none.

    `oracle[k]` is copy k's own `Oracle`, for queries about any other set.
    """

    def __init__(self, episodes: Episodes, copies: range) -> None:
        self._episodes, self._copies = episodes, copies
        self._rows = slice(copies.start, copies.stop)

    def __len__(self) -> int:
        return len(self._copies)

    def __getitem__(self, index: int) -> "Oracle":
        from sgap_env.oracle import Oracle

        return Oracle(self._episodes, self._copies[index])

    @property
    def n_items(self) -> Ints:
        """(K,)"""
        return self._counter(N_ITEMS)

    @property
    def n_agents(self) -> Ints:
        """(K,): without padding."""
        return self._counter(N_AGENTS)

    @property
    def n_seen(self) -> Ints:
        """(K,)"""
        counters = self._episodes.tables.counters
        return np.minimum(counters[self._rows, DECIDED] + 1, counters[self._rows, N_ITEMS])

    @property
    def queries(self) -> Ints:
        """(K,)"""
        return self._counter(QUERIES)

    @property
    def last_decision(self) -> Ints:
        """(K,): the agent that got the last item decided, or -1."""
        t = self._episodes.tables
        return _last_decisions(t.counters[self._rows], t.decisions[self._rows])

    def costs(self, positions: ArrayLike) -> Floats:
        """(K, L, m), with inf where there is no pair."""
        return _costs(self._episodes.tables, self._copies.start, self._checked(positions))

    def gains(self, positions: ArrayLike) -> Floats:
        """(K, L, m): what each pair would add now, with 0 where there is no pair."""
        checked = self._checked(positions)
        gains = _gains(self._episodes.tables, self._copies.start, checked)
        for index, copy, slots, items in self._general(checked):
            found = self._episodes.states[copy].item_gains(items)
            gains[index, slots, : found.shape[1]] = found
        return gains

    def overlap(self, positions: ArrayLike, weights: ArrayLike) -> Floats:
        """(K, m): by how much giving the item on offer to each agent would lower the gains of earlier items.

        The drops are summed with `weights` (K, L, m). The item on offer itself is left out.
        """
        checked, scale = self._checked(positions), np.ascontiguousarray(weights, dtype=np.float64)
        if scale.shape != (*checked.shape, self._episodes.n_agents):
            raise SgapError(f"weights must have the shape {(*checked.shape, self._episodes.n_agents)}")
        overlap = _overlaps(self._episodes.tables, self._copies.start, checked, scale)
        for index, copy, slots, _ in self._general(checked):
            self._general_overlap(copy, checked[index, slots], scale[index, slots], overlap[index])
        return overlap

    def offer_gains(self) -> tuple[Floats, Floats]:
        """Two more gains of the item on offer, each (K, m) with 0 where the pair is forbidden.

        The lone gain is what it would add to the empty set. The exclusive gain is what it would add now if another
        agent had the item too, in the mean over the other agents allowed it; without any, it is the gain.
        """
        t = self._episodes.tables
        lone, exclusive = offer_gains(t, self._copies.start, len(self))
        for copy, state in self._episodes.states.items():
            if copy in self._copies and lone[index := copy - self._copies.start].any():
                agents, m = np.flatnonzero(lone[index]), state.objective.n_agents
                pairs = t.order[copy, t.counters[copy, DECIDED]] * m + agents
                found = general_offer_gains(state.objective, self._taken(copy), pairs)
                lone[index, agents], exclusive[index, agents] = found
        return lone, exclusive

    def _taken(self, copy: int) -> Ints:
        """The assignment so far, as flat pairs."""
        t = self._episodes.tables
        positions = np.flatnonzero(t.decisions[copy, : t.counters[copy, DECIDED]] >= 0)
        return np.asarray(t.order[copy, positions] * t.counters[copy, N_AGENTS] + t.decisions[copy, positions])

    def _counter(self, column: int) -> Ints:
        return self._episodes.tables.counters[self._rows, column].copy()

    def _checked(self, positions: ArrayLike) -> Ints:
        array = integer_array("positions", positions)
        if array.ndim != 2 or len(array) != len(self._copies):
            raise SgapError(f"positions must have the shape ({len(self._copies)}, L); got {array.shape}")
        if (index := _first_unseen(self._episodes.tables.counters[self._rows], array)) >= 0:
            raise UnseenItemError(f"item {array[index].max()} of copy {index} has not arrived")
        return array

    def _general(self, positions: Ints) -> Iterator[tuple[int, int, Ints, Ints]]:
        for copy in self._episodes.states:
            if copy in self._copies:
                index = copy - self._copies.start
                slots = np.flatnonzero(positions[index] >= 0)
                yield index, copy, slots, self._episodes.tables.order[copy, positions[index, slots]]

    def _general_overlap(self, copy: int, positions: Ints, weights: Floats, overlap: Floats) -> None:
        t, state = self._episodes.tables, self._episodes.states[copy]
        now, m = t.counters[copy, DECIDED], state.objective.n_agents
        if now == t.counters[copy, N_ITEMS]:
            return
        slots, agents = np.nonzero(weights[:, :m] * (positions != now)[:, None])
        pairs = t.order[copy, positions[slots]] * m + agents
        before = state.flat_gains(pairs)
        for agent in range(m):
            trial = state.objective.start()
            trial.flat_commit(np.append(self._taken(copy), t.order[copy, now] * m + agent))
            overlap[agent] = weights[slots, agents] @ (before - trial.flat_gains(pairs))


@compiled
def _last_decisions(counters: Ints, decisions: Ints) -> Ints:
    last = np.full(len(counters), -1)
    for index in range(len(counters)):
        if counters[index, DECIDED]:
            last[index] = decisions[index, counters[index, DECIDED] - 1]
    return last


@kernel
def _first_unseen(counters: Ints, positions: Ints) -> int:
    for index in range(len(positions)):
        latest = -1
        for slot in range(positions.shape[1]):
            latest = max(latest, positions[index, slot])
        if latest > counters[index, DECIDED] or latest >= counters[index, N_ITEMS]:
            return index
    return -1


@compiled
def _costs(t: Tables, first: int, positions: Ints) -> Floats:
    costs = np.full((len(positions), positions.shape[1], t.agents.shape[2]), np.inf)
    for index in range(len(positions)):
        copy = first + index
        m = t.counters[copy, N_AGENTS]
        for slot, position in enumerate(positions[index]):
            for agent in range(m if position >= 0 else 0):
                costs[index, slot, agent] = t.costs[t.counters[copy, ROW], first_pair(t, copy, position) + agent]
    return costs


@compiled
def _gains(t: Tables, first: int, positions: Ints) -> Floats:
    gains = np.zeros((len(positions), positions.shape[1], t.agents.shape[2]))
    for index in range(len(positions)):
        _copy_gains(t, first + index, positions[index], gains[index])
    return gains


@internal
def _copy_gains(t: Tables, copy: int, positions: Ints, gains: Floats) -> None:
    f = objective_of(t, copy)
    for slot, position in enumerate(positions):
        if position >= 0:
            t.counters[copy, QUERIES] += f.n_agents
            for agent in range(f.n_agents if f.kind != GENERAL else 0):
                if agent != t.decisions[copy, position]:
                    gains[slot, agent] = gain(f, t.memory[copy], first_pair(t, copy, position) + agent)


@compiled
def _overlaps(t: Tables, first: int, positions: Ints, weights: Floats) -> Floats:
    overlap = np.zeros((len(positions), t.agents.shape[2]))
    pairs, shares = np.empty(weights[0].size, np.int64), np.empty(weights[0].size)
    scratch = np.zeros(t.memory.shape[1])
    for index in range(len(positions)):
        copy = first + index
        if t.counters[copy, DECIDED] < t.counters[copy, N_ITEMS]:
            count = _weighted_pairs(t, copy, positions[index], weights[index], pairs, shares)
            t.counters[copy, QUERIES] += count * t.counters[copy, N_AGENTS]
            if t.counters[copy, KIND] > LINEAR:
                _overlap(t, copy, pairs[:count], shares, scratch, overlap[index])
    return overlap


@internal
def _weighted_pairs(t: Tables, copy: int, positions: Ints, weights: Floats, pairs: Ints, shares: Floats) -> int:
    """List the earlier pairs that have weight and are not in the assignment."""
    count, m = 0, t.counters[copy, N_AGENTS]
    for slot, position in enumerate(positions):
        if 0 <= position < t.counters[copy, DECIDED]:
            first, holder = first_pair(t, copy, position), t.decisions[copy, position]
            for agent in range(np.uint64(m)):
                weight = weights[np.uint64(slot), agent]
                pairs[np.uint64(count)], shares[np.uint64(count)] = first + np.int64(agent), weight
                count += (weight != 0.0) & (np.int64(agent) != holder)
    return count


@inlined
def _add_demand(f: Packed, pairs: Ints, shares: Floats, demand: Floats) -> None:
    for index, pair in enumerate(pairs):
        for entry in range(np.uint64(f.indptr[pair]), np.uint64(f.indptr[pair + 1])):
            demand[np.uint32(f.indices[entry])] += shares[index] * chance(f, entry)


@internal
def _overlap(t: Tables, copy: int, pairs: Ints, shares: Floats, scratch: Floats, overlap: Floats) -> None:
    f, memory, first = objective_of(t, copy), t.memory[copy], first_pair(t, copy, t.counters[copy, DECIDED])
    if f.kind == COVERAGE:  # one pass serves all agents
        for element in range(len(f.columns)):
            scratch[element] = 0.0
        _add_demand(f, pairs, shares, scratch)
        for agent in range(f.n_agents):
            pair = first + agent
            for entry in range(f.indptr[pair], f.indptr[pair + 1]):
                overlap[agent] += chance(f, entry) * memory[f.indices[entry]] * scratch[f.indices[entry]]
        return
    for index, pair in enumerate(pairs):
        before = shares[index] * gain(f, memory, pair)
        for agent in range(f.n_agents):
            if f.kind > LOG or pair % f.n_agents == agent:  # concave agents do not affect each other
                overlap[agent] += before
    for agent in range(f.n_agents):
        for cell in range(memory_size(f)):
            scratch[cell] = memory[cell]
        commit(f, scratch, first + agent)
        after = 0.0
        for index, pair in enumerate(pairs):
            if f.kind > LOG or pair % f.n_agents == agent:
                after += shares[index] * gain(f, scratch, pair)
        overlap[agent] -= after
