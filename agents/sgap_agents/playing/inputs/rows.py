"""What a learned policy is told: one row of scale-free numbers per agent, from the observation and oracle alone."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sgap_baselines.policies.base import Observation
from sgap_baselines.policies.prices.market import FEW_AGENTS, TINY, Book, Market, slots_in_use, window
from sgap_baselines.policies.prices.outlook import Outlook, Prospects
from sgap_env import BatchOracle
from sgap_env.arrays import Floats, Ints
from sgap_env.jit import compiled, inlined, internal, vectorized

INPUTS_VERSION = 1
# A row's columns, by where they come from. Each lies in [-1, 1]; a padded agent's are all 0.
GROUPS = {
    "offer": range(14),
    "history": [*range(14, 30), 45, 46],
    "prices": range(30, 41),
    "overlap": range(41, 45),
    "outlook": range(47, 59),
}
N_INPUTS = 59
PRESENT, USEFUL = 0, 1  # whether the agent is real; whether the item fits it and gains something
# The terms follow the inputs. Each is a value, as a multiple of the best gain on offer, in [0, MOST_TERM].
GAIN, SHARED, OVERLAP, MARKET_CHARGE, SUPPLY_CHARGE = range(N_INPUTS, N_INPUTS + 5)
N_TERMS, MOST_TERM = 5, 16.0
TERMS = slice(N_INPUTS, N_INPUTS + N_TERMS)
N_COLUMNS = N_INPUTS + N_TERMS
N_AMOUNTS = 7
Rows = NDArray[np.float32]
_TIE = 1e-9


class _Seen(NamedTuple):
    """Sums over one agent's pairs in the book."""

    pairs: float
    gain: float
    cost: float
    square: float  # of gain over the best gain
    best_other: float  # the best gain but the one on offer
    larger: float  # pairs with more gain than the one on offer
    denser: float
    denser_cost: float  # of those that also fit
    fitting: float  # pairs that would fit after the one on offer


class Inputs:
    """Call it once with every observation of a batch of episodes."""

    def __init__(self, oracle: BatchOracle) -> None:
        self._oracle, self._market = oracle, Market(oracle, temperature=0.25, horizon=1.25, iterations=2)
        self._outlook = Outlook(oracle, forget=0.05)
        self._memory: Floats | None = None

    def __call__(self, observation: Observation) -> tuple[Rows, Floats]:
        """The (K, m, N_COLUMNS) rows, and (K, m, N_AMOUNTS) estimates in units of value, for a critic."""
        oracle, gains = self._oracle, observation["gains"]
        book, overlap = self._market.update(observation)
        if self._memory is None:
            self._memory = np.zeros((*gains.shape, 2))
        offer = (
            observation["costs"],
            gains,
            observation["remaining"],
            observation["budgets"],
            observation["action_mask"],
        )
        counts = oracle.n_items, oracle.n_seen, oracle.n_agents
        return _describe(book, overlap, self._outlook.update(observation), self._memory, *counts, *offer)


@inlined
def _versus(a: float, b: float) -> float:
    """tanh(ln(a / b) / 2)"""
    return (a - b) / (a + b + TINY)


@inlined
def _squash(a: float, unit: float) -> float:
    return a / (abs(a) + unit + TINY)


@vectorized
def _summarize(costs: Floats, gains: Floats, size: np.uint64, on_offer: int, left: float) -> _Seen:
    cost, gain = costs[on_offer], gains[on_offer]
    best_other = 0.0
    for slot in range(size):
        best_other = max(best_other, gains[slot] if slot != np.uint64(on_offer) else 0.0)
    unit, above, room = 1.0 / max(best_other, gain, TINY), gain * (1.0 + _TIE), left + _TIE
    pairs = gain_sum = cost_sum = square = larger = denser = denser_cost = fitting = 0.0
    for slot in range(size):
        other_cost, other_gain = costs[slot], gains[slot]
        useful = 1.0 if other_gain > 0.0 else 0.0
        is_denser = 1.0 if other_gain * cost > above * other_cost else 0.0
        pairs += useful
        gain_sum += other_gain
        cost_sum += useful * other_cost
        square += (other_gain * unit) * (other_gain * unit)
        larger += 1.0 if other_gain > above else 0.0
        denser += is_denser
        denser_cost += is_denser * other_cost if other_cost <= room else 0.0
        fitting += useful if other_cost <= room - cost else 0.0
    return _Seen(pairs, gain_sum, cost_sum, square, best_other, larger, denser, denser_cost, fitting)


@compiled
def _describe(
    book: Book,
    overlap: Floats,
    prospects: Prospects,
    memory: Floats,
    n_items: Ints,
    n_seen: Ints,
    n_agents: Ints,
    costs: Floats,
    gains: Floats,
    remaining: Floats,
    budgets: Floats,
    mask: NDArray[np.int8],
) -> tuple[Rows, Floats]:
    rows = np.zeros((len(gains), gains.shape[1], N_COLUMNS), np.float32)
    amounts, by_agent = np.zeros((len(gains), gains.shape[1], N_AMOUNTS)), np.empty((4, gains.shape[1]))
    for copy in range(len(gains)):
        m, seen, later = n_agents[copy], n_seen[copy], n_items[copy] - n_seen[copy]
        size, on_offer, kept = slots_in_use(seen, m), (seen - 1) % window(m), min(seen, window(m))
        unit = _mean_gain(book.gains[copy], m, size)
        pace = _pace(book.price[copy], remaining[copy], budgets[copy], prospects.mean_cost[copy], m, seen, later)
        best_now = 0.0
        for agent in range(m):
            best_now = max(best_now, gains[copy, agent] * mask[copy, agent])
        for agent in range(m):
            row, gain, cost = rows[copy, agent], gains[copy, agent], costs[copy, agent] / budgets[copy, agent]
            left = max(remaining[copy, agent] / budgets[copy, agent], _TIE)
            row[PRESENT] = 1.0
            row[USEFUL] = mask[copy, agent] * (gain > 0.0)
            row[2] = 2.0 * seen / n_items[copy] - 1.0
            row[3] = 1.0 / math.sqrt(seen)
            row[4] = 1.0 / math.sqrt(later + 1)
            row[5] = 1.0 / m
            row[6] = min(cost, 1.0)
            row[7] = 2.0 * left - 1.0
            row[8] = min(cost / left, 1.0)
            row[9] = _versus(cost, 4.0 * left / (later + 1))
            row[10] = _versus(left, (later + 1) / n_items[copy])
            row[11] = left > 1.0 - _TIE
            row[12] = min(gain / (best_now + TINY), 1.0)
            row[13] = _versus(gain, 2.0 * unit)
            past = _summarize(book.costs[copy, agent], book.gains[copy, agent], size, on_offer, left)
            _describe_history(row, past, gain, cost, left, unit, later / kept, kept, m)
            market = (
                book.price[copy, agent],
                book.surplus[copy, agent],
                book.stranded[copy, agent],
                overlap[copy, agent],
            )
            score, lost, charge = _describe_market(
                row, amounts[copy, agent], memory[copy, agent], market, past, gain, cost, left, unit, seen
            )
            supply_charge = _describe_outlook(
                row, amounts[copy, agent], prospects, copy, agent, past, gain, cost, left, unit, later / m
            )
            shared = max(gain - prospects.exclusive[copy, agent], 0.0)
            for term, amount in enumerate((gain, shared, lost, pace * charge, pace * supply_charge)):
                row[N_INPUTS + term] = min(amount / (best_now + TINY), MOST_TERM) * row[USEFUL]
            by_agent[0, agent], by_agent[1, agent] = score if row[USEFUL] else -np.inf, past.gain
            by_agent[2, agent], by_agent[3, agent] = past.cost, book.price[copy, agent]
        _compare_agents(rows[copy], amounts[copy], by_agent, costs[copy], gains[copy], budgets[copy], m)
    return rows, amounts


@internal
def _pace(price: Floats, remaining: Floats, budgets: Floats, mean_cost: Floats, m: int, seen: int, later: int) -> float:
    """A factor on the charges, above 1 while the budgets that have a price are spent ahead of the clock.

    It is the stronger the more items the budgets hold, since a lead is then less often luck.
    """
    weight = left = room = priced = spent = 0.0
    for agent in range(m):
        share = max(remaining[agent] / budgets[agent], 0.0)
        weight += price[agent]
        left += price[agent] * share
        room += 1.0 / mean_cost[agent]
        priced += price[agent] > 0.0
        spent += price[agent] == 0.0 and share < 0.5 * mean_cost[agent]
    # A spent budget has no price. Among many small budgets that would hide most of the spending.
    weight += max(1.0 - FEW_AGENTS / m, 0.0) * spent * weight / max(priced, 1.0)
    time_left = (later + 1) / (seen + later)
    ahead = (time_left + 0.02) / (left / weight + 0.02) if weight > 0.0 else 1.0
    return float(min(max(ahead, 0.5), 2.0) ** min(min(room, seen + later) / 250, 3.0))


@vectorized
def _mean_gain(gains: Floats, m: int, size: np.uint64) -> float:
    total = count = 0.0
    for agent in range(np.uint64(m)):
        for slot in range(size):
            total += gains[agent, slot]
            count += 1.0 if gains[agent, slot] > 0.0 else 0.0
    return total / max(count, 1.0)


@internal
def _describe_history(
    row: Rows,
    past: _Seen,
    gain: float,
    cost: float,
    left: float,
    unit: float,
    copies: float,
    kept: int,
    m: int,
) -> None:
    """`copies` is how many future items each seen one stands for."""
    pairs, best = max(past.pairs, 1.0), max(past.best_other, gain, TINY)
    row[14] = past.pairs / kept
    row[15] = _versus(past.gain / pairs, unit)
    row[16] = _versus(left, 2.0 * past.cost / pairs)
    row[17] = _versus(copies * past.cost / m, 3.0 * left)
    row[18] = _versus(gain * past.cost, cost * past.gain)
    row[19] = _versus(gain, past.gain / pairs)
    row[20] = 1.0 - 2.0 * math.sqrt(past.denser / pairs)
    row[21] = 1.0 - 2.0 * math.sqrt(past.larger / pairs)
    row[22] = 1.0 / (1.0 + past.larger)
    row[23] = _versus(copies * (past.denser_cost + 0.5 * past.cost / pairs), left)
    row[24] = _squash(math.log((gain + 1e-30 * best) / (past.best_other + 1e-30 * best)), 1.0)
    row[25] = past.fitting / pairs
    row[26] = 2.0 * (past.gain / best) ** 2 / (pairs * past.square + TINY) - 1.0  # 1 when all gains are equal
    row[27] = _versus(copies * (past.larger + 0.5), 1.0)
    # As 23 and 27, if the agents compete for the same items.
    row[45] = _versus(copies * (past.denser_cost + 0.5 * past.cost / pairs), m * left)
    row[46] = _versus(copies * (past.larger + 0.5), m)


@internal
def _describe_market(
    row: Rows,
    amounts: Floats,
    memory: Floats,
    market: tuple[float, float, float, float],
    past: _Seen,
    gain: float,
    cost: float,
    left: float,
    unit: float,
    seen: int,
) -> tuple[float, float, float]:
    """Fill in the prices and the overlap. Return a score, the gain lost to overlap and a charge, like `resolve`'s."""
    price, surplus, stranded, overlap = market
    overlap, worth = max(overlap, 0.0), price * left + surplus
    charge = 0.76 * (price * (cost + 0.4 * stranded) + 0.6 * surplus * min(cost / left, 1.0) ** 2)
    row[30] = _versus(gain, price * cost)
    row[31] = _versus(price * past.cost, past.gain)
    row[32] = _versus(worth, 4.0 * unit)
    row[33] = surplus / (worth + TINY)
    row[34] = min(stranded / left, 1.0)
    row[35] = _versus(max(past.best_other, gain), worth)
    row[36] = _versus(gain, charge)
    row[37] = _squash(gain - charge, unit)

    kept, keep = gain * (gain / (gain + 0.5 * overlap + TINY)), 0.95 if seen > 1 else 0.0
    memory[0], memory[1] = keep * memory[0] + kept, keep * memory[1] + gain
    usual = memory[0] / (memory[1] + TINY)
    row[41] = 2.0 * kept / (gain + TINY) - 1.0
    row[42] = 2.0 * usual - 1.0
    row[43] = _squash(overlap, unit)
    row[44] = _versus(kept, usual * charge)
    amounts[0], amounts[1], amounts[2], amounts[3] = worth * usual, worth, unit, gain * row[USEFUL]
    return gain - charge, gain - kept, charge


@inlined
def _describe_outlook(
    row: Rows,
    amounts: Floats,
    seen: Prospects,
    copy: int,
    agent: int,
    past: _Seen,
    gain: float,
    cost: float,
    left: float,
    unit: float,
    later_each: float,
) -> float:
    """Fill in the lone and exclusive gains, and return a charge that follows the supply per budget left."""
    scale, spread, mean_cost = seen.scale[copy, agent], seen.spread[copy, agent], seen.mean_cost[copy, agent]
    fresh, own_scale = seen.fresh[copy, agent], seen.own_scale[copy, agent]
    usual_gain = 0.5 * (scale + own_scale) * math.sqrt(fresh)
    scarcity = math.sqrt(later_each * mean_cost / (left - 0.5 * min(cost, left) + 0.2 * mean_cost))
    charge: float = 0.6 * usual_gain * scarcity * (cost / mean_cost)
    row[47] = 2.0 * min(seen.exclusive[copy, agent] / (gain + TINY), 1.0) - 1.0
    row[48] = 2.0 * min(gain / (seen.lone[copy, agent] + TINY), 1.0) - 1.0
    row[49] = _versus(own_scale**2, scale**2)
    row[50] = _versus(4.0 * spread, scale)
    row[51] = 2.0 * fresh - 1.0
    row[52] = 2.0 * seen.fresh_exclusive[copy, agent] - 1.0
    row[53] = _versus(1.5 * unit, scale)
    row[54] = _versus(1.5 * past.gain / max(past.pairs, 1.0), own_scale)
    row[55] = _versus(gain, scale)
    row[56] = _versus(gain, charge)
    row[57] = _versus(scarcity, 2.0)
    row[58] = _versus(4.0 * mean_cost, 1.0)
    amounts[5], amounts[6] = usual_gain * scarcity * left / mean_cost, scale
    return charge


@internal
def _compare_agents(
    rows: Rows, amounts: Floats, by_agent: Floats, costs: Floats, gains: Floats, budgets: Floats, m: int
) -> None:
    """Each agent against all: pooled figures are the less noisy, where the agents are alike."""
    scores, gain_sums, cost_sums, prices = by_agent[0], by_agent[1], by_agent[2], by_agent[3]
    best = second = gain_sum = cost_sum = budget = price = worth = 0.0  # rejecting scores 0
    for agent in range(m):
        second, best = max(second, min(best, scores[agent])), max(best, scores[agent])
        gain_sum += gain_sums[agent]
        cost_sum += cost_sums[agent] * budgets[agent]
        budget += budgets[agent] / m
        price += prices[agent] / m
        worth += amounts[agent, 1] / m
    for agent in range(m):
        row, gain, rival = rows[agent], gains[agent], second if scores[agent] == best else best
        row[28] = _versus(budgets[agent], budget)
        row[29] = _versus(gain * (cost_sum / budget), 1.5 * gain_sum * (costs[agent] / budget))
        row[38] = _versus(gain, price * (costs[agent] / budget))
        row[39] = _versus(amounts[agent, 1], worth)
        row[40] = _squash(scores[agent] - rival, amounts[agent, 2]) if row[USEFUL] else -1.0
        amounts[agent, 4] = max(scores[agent] - second, 0.0)
