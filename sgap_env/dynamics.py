"""The rules of an episode, written once for the single and the vector environment."""

import numpy as np
from numpy.typing import NDArray

from sgap_env.arrays import Floats, Ints
from sgap_env.features import write_features
from sgap_env.fit import fits_compiled
from sgap_env.jit import inlined, kernel
from sgap_env.objectives.kernels import Packed, commit, gain, memory_size, start
from sgap_env.seeds import shuffle_into
from sgap_env.tables import (
    BUDGET,
    COST,
    DECIDED,
    GAIN,
    GENERAL,
    INVALID,
    KIND,
    LOAD,
    N_AGENTS,
    N_COLUMNS,
    N_ITEMS,
    PROGRESS,
    QUERIES,
    REMAINING,
    REWARD,
    ROW,
    VALUE,
    Tables,
    objective_of,
)


@inlined
def _fill(target: NDArray[np.generic], source: NDArray[np.generic]) -> None:
    for index in range(np.uint64(len(source))):
        target[index] = source[index]


@kernel
def begin(
    t: Tables,
    copy: int,
    row: int,
    stored: bool,
    costs: Floats,
    budgets: Floats,
    f: Packed,
    order: Ints,
    seed: int,
    overflow: bool,
) -> bool:
    """Start an episode, in `order` or if that is empty a random one. False if the tables are too narrow."""
    n, m = costs.shape
    if (
        n > t.order.shape[1]
        or memory_size(f) > t.memory.shape[1]
        or n * m > t.costs.shape[1]
        or len(f.indptr) > t.indptr.shape[1]
        or len(f.indices) > t.indices.shape[1]
        or len(f.data) > t.data.shape[1]
        or len(f.columns) > t.columns.shape[1]
    ):
        return False
    if not stored:
        for item in range(n):
            for agent in range(m):
                t.costs[row, item * m + agent] = costs[item, agent]
        _fill(t.indptr[row], f.indptr)
        _fill(t.indices[row], f.indices)
        _fill(t.data[row], f.data)
        _fill(t.columns[row], f.columns)
    counters = t.counters[copy]
    counters[N_ITEMS], counters[N_AGENTS], counters[KIND], counters[N_COLUMNS] = n, m, f.kind, len(f.columns)
    counters[ROW], counters[DECIDED], counters[INVALID], counters[QUERIES] = row, 0, 0, 0
    for column in range(t.totals.shape[1]):
        t.totals[copy, column] = 0.0
    for agent in range(t.agents.shape[2]):
        t.agents[BUDGET, copy, agent] = budgets[agent] if agent < m else 1.0
        t.agents[LOAD, copy, agent] = 0.0 if agent < m else 1.0
    for position in range(t.decisions.shape[1]):
        t.decisions[copy, position] = -1
    if len(order):
        _fill(t.order[copy], order)
    else:
        shuffle_into(t.order[copy, :n], seed)
    start(f, t.memory[copy])
    if f.kind != GENERAL:
        offer(t, copy, overflow)
    return True


@inlined
def offer(t: Tables, copy: int, overflow: bool) -> None:
    """Show the next item, or none after the last. For a GENERAL objective the gains are already there."""
    f, position = objective_of(t, copy), t.counters[copy, DECIDED]
    costs, n_items = t.costs[t.counters[copy, ROW]], t.counters[copy, N_ITEMS]
    first = t.order[copy, position] * f.n_agents if position < n_items else -1
    for agent in range(t.agents.shape[2]):
        budget, load = t.agents[BUDGET, copy, agent], t.agents[LOAD, copy, agent]
        cost = costs[first + agent] if first >= 0 and agent < f.n_agents else np.inf
        t.agents[REMAINING, copy, agent] = (
            min(budget - load, 0.0)
            if overflow and not fits_compiled(load, budget)
            else max(budget - load, 0.0)
        )
        if fits_compiled(cost, budget):
            t.agents[COST, copy, agent] = cost
            t.mask[copy, agent] = fits_compiled(load if overflow else load + cost, budget)
            if f.kind != GENERAL:
                t.agents[GAIN, copy, agent] = gain(f, t.memory[copy], first + agent)
        else:
            t.agents[COST, copy, agent], t.agents[GAIN, copy, agent], t.mask[copy, agent] = budget, 0.0, 0
    t.totals[copy, PROGRESS] = position / n_items
    if t.features.shape[1]:
        write_features(t, copy)


@kernel
def step(t: Tables, copy: int, action: int, overflow: bool) -> bool:
    """Decide the item on offer and say whether it was the last. A masked action rejects it."""
    position = t.counters[copy, DECIDED]
    compiled_objective = t.counters[copy, KIND] != GENERAL
    t.counters[copy, INVALID] = not t.mask[copy, action]
    t.totals[copy, REWARD] = 0.0
    if action < t.agents.shape[2] and t.mask[copy, action]:
        t.decisions[copy, position] = action
        t.agents[LOAD, copy, action] += t.agents[COST, copy, action]
        t.totals[copy, REWARD] = t.agents[GAIN, copy, action]
        t.totals[copy, VALUE] += t.agents[GAIN, copy, action]
        if compiled_objective:
            f = objective_of(t, copy)
            commit(f, t.memory[copy], t.order[copy, position] * f.n_agents + action)
    t.counters[copy, DECIDED] = position + 1
    if compiled_objective:
        offer(t, copy, overflow)
    return bool(position + 1 == t.counters[copy, N_ITEMS])


@kernel
def step_all(t: Tables, actions: Ints, overflow: bool, strict: bool, ended: NDArray[np.bool_]) -> int:
    """Step every unfinished copy and return -1, or step none and return the first with a refused action."""
    for copy, action in enumerate(actions):
        running = t.counters[copy, DECIDED] < t.counters[copy, N_ITEMS]
        if running and (not 0 <= action < t.mask.shape[1] or (strict and not t.mask[copy, action])):
            return copy
    for copy, action in enumerate(actions):
        ended[copy] = t.counters[copy, DECIDED] < t.counters[copy, N_ITEMS] and step(
            t, copy, action, overflow
        )
    return -1
