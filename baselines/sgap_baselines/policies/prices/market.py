"""What the budgets are worth, if the items to come are like the items seen.

Each seen item stands for (items left / items seen) future ones, at its gain given the assignment so far.
Their assignment LP over the remaining budgets is smoothed, which steadies its prices and splits ties
evenly, and is solved in the dual by Newton steps from the last round's prices.

Saved policies read these numbers as inputs, so a change in them needs a new inputs version.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sgap_env import BatchOracle
from sgap_env.arrays import Floats, Ints
from sgap_env.fit import TOLERANCE
from sgap_env.jit import compiled, inlined, internal, kernel, vectorized

SMALL_SHARE = 0.02  # less of an item than this is left out of the plan
LANES = 16  # loops over slots run to a multiple of this, which leaves them no scalar tail
FEW_AGENTS = 10
TINY = 1e-250


class Book(NamedTuple):
    """The latest seen items of K episodes in W slots each. Costs are shares of the budget."""

    positions: Ints  # (K, W), -1 where empty
    holder: Ints  # (K, W): the agent that has the item, or -1
    costs: Floats  # (K, m, W)
    gains: Floats  # (K, m, W), 0 for an empty slot or a forbidden pair
    plan: Floats  # (K, W, m): how many future pairs like this one the relaxation takes
    price: Floats  # (K, m): of a whole budget, at the margin
    surplus: Floats  # (K, m): what the plan would lose without the agent, beyond that price
    stranded: Floats  # (K, m): the budget left after the item on offer, times the plan's share that it cannot fit


@inlined
def window(n_agents: int) -> int:
    """How many of the latest items are kept."""
    return min(max(256, 16 * n_agents), 2048)


@inlined
def slots_in_use(n_seen: int, n_agents: int) -> np.uint64:
    return np.uint64((min(n_seen, window(n_agents)) + LANES - 1) // LANES * LANES)


class Market:
    """Call `update` once with every observation of a batch of episodes."""

    def __init__(self, oracle: BatchOracle, temperature: float, horizon: float, iterations: int) -> None:
        self._oracle, self._settings = oracle, (float(temperature), float(horizon), iterations)
        self._book: Book | None = None

    def update(self, observation: Mapping[str, Any]) -> tuple[Book, Floats]:
        """The book with the item on offer in it, and (K, m) by how much taking it would lower the plan's gains."""
        oracle = self._oracle
        n_items, n_seen, n_agents = oracle.n_items, oracle.n_seen, oracle.n_agents
        costs, budgets = observation["costs"], observation["budgets"]
        book = self._book = self._with_room(int(n_items.max()), costs.shape[1])
        stale = _record_decisions(book, n_seen, n_agents, oracle.last_decision)
        if len(stale):
            _renew_gains(book, n_seen, n_agents, stale, oracle.gains(stale))
        offer = (costs, observation["gains"], observation["remaining"], budgets)
        _trade(book, n_items, n_seen, n_agents, *offer, *self._settings)
        return book, oracle.overlap(book.positions, book.plan)

    def _with_room(self, n_items: int, m: int) -> Book:
        old, copies = self._book, len(self._oracle)
        if old is not None and old.positions.shape[1] >= n_items:
            return old
        width = int(slots_in_use(n_items, m))
        if old is not None and old.positions.shape[1] >= width:
            return old
        slots = (np.full((copies, width), -1) for _ in range(2))
        shapes = [(m, width), (m, width), (width, m), (m,), (m,), (m,)]
        book = Book(*slots, *(np.zeros((copies, *shape)) for shape in shapes))
        for table, kept in zip(book, old or (), strict=False):
            table[tuple(map(slice, kept.shape))] = kept
        return book


@compiled
def _record_decisions(book: Book, n_seen: Ints, n_agents: Ints, decisions: Ints) -> Ints:
    """Note the last decisions, and return the positions whose gains they may have changed."""
    changed, width = False, book.positions.shape[1]
    for copy in range(len(n_seen)):
        if n_seen[copy] == 1:
            for slot in range(width):
                book.positions[copy, slot] = book.holder[copy, slot] = -1
            for agent in range(book.price.shape[1]):
                book.price[copy, agent] = -1.0  # not set yet
                for slot in range(width):
                    book.gains[copy, agent, slot] = 0.0
        elif decisions[copy] >= 0:
            book.holder[copy, (n_seen[copy] - 2) % window(n_agents[copy])] = decisions[copy]
            changed = True
    stale = np.full((len(n_seen) if changed else 0, width), -1)
    for copy in range(len(stale)):
        for slot in range(width if decisions[copy] >= 0 else 0):
            if book.holder[copy, slot] < 0:
                stale[copy, slot] = book.positions[copy, slot]
    return stale


@kernel
def _renew_gains(book: Book, n_seen: Ints, n_agents: Ints, stale: Ints, gains: Floats) -> None:
    """An item that was taken cannot stand for a new one at its own gain, so it fades as the others do."""
    for copy in range(len(stale)):
        slots, latest = range(slots_in_use(n_seen[copy], n_agents[copy])), -1
        for slot in slots:
            latest = max(latest, stale[copy, slot])
        for agent in range(np.uint64(n_agents[copy] if latest >= 0 else 0)):
            known, before, after = book.gains[copy, agent], 0.0, 0.0
            for slot in slots:
                if stale[copy, slot] >= 0 and known[slot] > 0.0:
                    before += known[slot]
                    known[slot] = gains[copy, slot, agent]
                    after += known[slot]
            if after < before:
                book.price[copy, agent] *= after / before
                for slot in slots:
                    known[slot] *= after / before if book.holder[copy, slot] >= 0 else 1.0


class _Work(NamedTuple):
    """Scratch arrays for one solve."""

    usable: Floats  # (m, W): the gain where the pair fits what is left, else 0
    odds: Floats  # (m, W)
    by_slot: Floats  # (5, W)
    room: Floats  # (m,): the share of the budget left
    density: Floats  # (m,): the scale of the price
    demand: Floats  # (m,)
    slope: Floats  # (m,): how fast demand falls with the price


@compiled
def _trade(
    book: Book,
    n_items: Ints,
    n_seen: Ints,
    n_agents: Ints,
    costs: Floats,
    gains: Floats,
    remaining: Floats,
    budgets: Floats,
    temperature: float,
    horizon: float,
    iterations: int,
) -> None:
    most, width = book.gains.shape[1:]
    by_agent = np.empty((4, most))
    work = _Work(
        np.empty((most, width)),
        np.empty((most, width)),
        np.empty((5, width)),
        by_agent[0],
        by_agent[1],
        by_agent[2],
        by_agent[3],
    )
    for copy in range(len(n_seen)):
        m, position = n_agents[copy], n_seen[copy] - 1
        slot, size = position % window(m), slots_in_use(position + 1, m)
        book.positions[copy, slot], book.holder[copy, slot] = position, -1
        for agent in range(m):
            book.costs[copy, agent, slot] = costs[copy, agent] / budgets[copy, agent]
            book.gains[copy, agent, slot] = gains[copy, agent]
            work.room[agent] = max(remaining[copy, agent], 0.0) / budgets[copy, agent] + TOLERANCE
        copies = horizon * (n_items[copy] - n_seen[copy]) / min(position + 1, window(m))
        # A softmax overrates an item by up to temperature * ln(choices), so many agents need less smoothing.
        cooling = math.log(FEW_AGENTS + 1) / math.log(m + 1) if m > FEW_AGENTS else 1.0
        _prepare(book, work, copy, m, size, copies, cooling * temperature)
        for _ in range(iterations):
            joint_slope = _measure_demand(book, work, copy, m, size)
            _adjust_prices(book.price[copy], work, m, copies, joint_slope)
        _write_plan(book, work, copy, m, size, copies, slot)


@vectorized
def _prepare(book: Book, work: _Work, copy: int, m: int, size: np.uint64, copies: float, temperature: float) -> None:
    sharpness = work.by_slot[0]
    for slot in range(size):
        sharpness[slot] = 0.0
    for agent in range(m):
        costs, gains, usable, room = (
            book.costs[copy, agent],
            book.gains[copy, agent],
            work.usable[agent],
            work.room[agent],
        )
        gain_sum = cost_sum = 0.0
        for slot in range(size):
            cost, gain = costs[slot], gains[slot]
            gain = gain if cost <= room else 0.0
            usable[slot] = gain
            gain_sum += gain
            cost_sum += cost if gain > 0.0 else 0.0
            sharpness[slot] = max(sharpness[slot], gain)
        work.density[agent] = gain_sum / max(cost_sum, 1e-30)
        if copies * cost_sum <= 0.5 * room:  # the budget cannot bind
            book.price[copy, agent] = 0.0
        elif book.price[copy, agent] < 0.0:
            book.price[copy, agent] = work.density[agent]
    for slot in range(size):  # smoothing is relative to each item's own best gain
        sharpness[slot] = 1.0 / max(temperature * sharpness[slot], TINY)


@inlined
def _decay(logit: float) -> float:
    """Nearly exp(logit) for logit <= 0, in arithmetic that vectorizes."""
    power = max(1.0 + 0.125 * logit, 0.0)
    power *= power
    power *= power
    return power * power


@vectorized
def _measure_demand(book: Book, work: _Work, copy: int, m: int, size: np.uint64) -> float:
    """Split each item by a softmax of its profits, leave the shares in `odds`, and return the joint slope."""
    sharpness, best, second, total, mean = (
        work.by_slot[0],
        work.by_slot[1],
        work.by_slot[2],
        work.by_slot[3],
        work.by_slot[4],
    )
    for slot in range(size):
        best[slot] = second[slot] = mean[slot] = 0.0
    for agent in range(m):
        costs, usable, price = book.costs[copy, agent], work.usable[agent], book.price[copy, agent]
        for slot in range(size):
            profit, top = usable[slot] - price * costs[slot], best[slot]
            second[slot] = max(second[slot], min(top, profit))
            best[slot] = max(top, profit)
    for slot in range(size):
        total[slot] = _decay(-best[slot] * sharpness[slot])
    for agent in range(m):
        costs, usable, odds, price = (
            book.costs[copy, agent],
            work.usable[agent],
            work.odds[agent],
            book.price[copy, agent],
        )
        surplus = 0.0
        for slot in range(size):
            profit = usable[slot] - price * costs[slot]
            weight = _decay((profit - best[slot]) * sharpness[slot])
            weight = weight if usable[slot] > 0.0 else 0.0
            odds[slot] = weight
            total[slot] += weight
            surplus += max(profit - second[slot], 0.0)
        book.surplus[copy, agent] = surplus
    for slot in range(size):
        total[slot] = 1.0 / total[slot]
    joint_slope = 0.0
    for agent in range(m):
        costs, odds = book.costs[copy, agent], work.odds[agent]
        density = work.density[agent] if book.price[copy, agent] > 0.0 else 0.0
        demand = slope = square = 0.0
        for slot in range(size):
            share, cost = odds[slot] * total[slot], costs[slot]
            odds[slot] = share
            mean[slot] += share * cost * density
            demand += share * cost
            square += share * cost * cost * sharpness[slot]
            slope += share * cost * cost * sharpness[slot] * (1.0 - share)
        work.demand[agent], work.slope[agent] = demand, slope
        joint_slope += square * density * density
    for slot in range(size):
        joint_slope -= mean[slot] * sharpness[slot] * mean[slot]
    return max(joint_slope, 0.0)


@internal
def _adjust_prices(price: Floats, work: _Work, m: int, copies: float, joint_slope: float) -> None:
    """A damped Newton step per agent, and one for all together: rivals for the same items rise and fall as one."""
    room, density, demand, slope = work.room, work.density, work.demand, work.slope
    joint_excess, joint_curvature = 0.0, copies * joint_slope
    for agent in range(m):
        # Demand is taken to be at least this elastic, which bounds the step where it looks flat.
        floor = (copies * demand[agent] + room[agent]) / max(price[agent] + 0.1 * density[agent], TINY)
        slope[agent] = copies * slope[agent] + floor
        if price[agent] > 0.0:
            joint_excess += density[agent] * (copies * demand[agent] - room[agent])
            joint_curvature += density[agent] * (density[agent] * floor)
    joint = joint_excess / joint_curvature if joint_curvature > 0.0 else 0.0
    for agent in range(m):
        step = (copies * demand[agent] - room[agent]) / slope[agent]
        if price[agent] > 0.0:
            step += joint * density[agent]
        price[agent] = max(price[agent] + 0.5 * step, 0.0) if density[agent] > 0.0 else 0.0


@vectorized
def _write_plan(book: Book, work: _Work, copy: int, m: int, size: np.uint64, copies: float, on_offer: int) -> None:
    plan = book.plan[copy]
    for agent in range(np.uint64(m)):
        costs, shares = book.costs[copy, agent], work.odds[agent]
        after = work.room[agent] - costs[on_offer]
        planned = too_large = 0.0
        for slot in range(size):
            share = shares[slot]
            planned += share
            too_large += share if costs[slot] > after else 0.0
        for slot in range(size):
            plan[slot, agent] = copies * shares[slot] * (shares[slot] > SMALL_SHARE)
        book.stranded[copy, agent] = max(after, 0.0) * too_large / max(planned, TINY)
        book.surplus[copy, agent] *= copies
