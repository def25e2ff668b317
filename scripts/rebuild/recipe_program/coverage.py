"""The program for `fresh-coverage`, over the covered set and both budgets."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from sgap_baselines.policies.base import Observation, Policy
from sgap_baselines.policies.spec import PolicySpec
from sgap_env import Oracle
from sgap_env.families import fresh
from sgap_env.objectives import Coverage
from sgap_env.support.arrays import Bools, Floats, Ints

MADE_UP_TYPES = 27
USUAL_WEIGHT = 1.13  # of an element that no item has shown yet
EAGERNESS = 1.01  # tuned: a factor on the worth of accepting
LEAST_COST, MOST_COST = fresh.COVERAGE_COSTS
N_BUDGETS = fresh.COVERAGE_BUDGETS[1] + 1
BITS = 1 << np.arange(fresh.ELEMENTS)
MEMBERS = (np.arange(2**fresh.ELEMENTS)[:, None] & BITS > 0).astype(float)  # of each set of elements
N_STATES = len(MEMBERS) * N_BUDGETS**2


class _Program(NamedTuple):
    covers: Ints  # (types,), as bits
    costs: Ints  # (types, 2)
    chances: NDArray[np.float32]
    set_values: Floats
    final_values: NDArray[np.float32]  # by state and the number of items to come
    is_solved: Bools


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]  # Numba cannot cache a function that calls itself
def _solve(covered: int, first_left: int, second_left: int, program: _Program) -> int:
    """Fills this state's row of `final_values`, and those that it leads to. Returns its number."""
    covers, costs, chances, set_values, final_values, is_solved = program
    first_left *= first_left >= LEAST_COST
    second_left *= second_left >= LEAST_COST
    state = (covered * N_BUDGETS + first_left) * N_BUDGETS + second_left
    if is_solved[state]:
        return state
    is_solved[state] = True
    final_values[state] = set_values[covered]
    if not first_left and not second_left:
        return state
    accepted = np.zeros((final_values.shape[1], len(covers)), np.float32)
    for kind in range(len(covers)):
        for first, second in ((first_left - costs[kind, 0], second_left), (first_left, second_left - costs[kind, 1])):
            if covers[kind] & ~covered and min(first, second) >= 0:
                after = _solve(covered | covers[kind], first, second, program)
                for steps in range(len(accepted)):
                    accepted[steps, kind] = max(accepted[steps, kind], final_values[after, steps])
    for steps in range(1, len(accepted)):
        rejected = final_values[state, steps - 1]
        total = np.float32(0)
        for kind in range(len(covers)):
            total += chances[kind] * max(accepted[steps - 1, kind], rejected)
        final_values[state, steps] = total
    return state


class Cover(Policy):
    """For `fresh-coverage`. Its made-up types are drawn anew at each item."""

    spec = PolicySpec(reads_past=True)

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        super().reset(oracle, rng)
        self._taken: list[int] = []
        self._space = np.empty(N_STATES * oracle.n_items, np.float32)

    def act(self, observation: Observation) -> int:
        action = self.oracle.n_agents
        agents = np.flatnonzero(observation["action_mask"][:-1] * observation["gains"])
        if not len(agents):
            return action
        offer = self.oracle.n_seen - 1
        known = self.oracle.revealed(np.concatenate([np.arange(offer + 1), *self.oracle.past]))
        assert isinstance(known.objective, Coverage)
        weights = known.objective.weights
        covers = known.objective.covers.toarray()[:: known.n_agents].astype(np.int64) @ BITS[: len(weights)]
        program = self._program(covers, known.costs.astype(np.int64), weights)
        covered = int(np.bitwise_or.reduce(covers[self._taken]))
        left = np.rint(observation["remaining"]).astype(np.int64)
        best = program.final_values[_solve(covered, *left, program), -1] / EAGERNESS
        for agent in agents.tolist():
            after = left.copy()
            after[agent] -= round(observation["costs"][agent])
            value = program.final_values[_solve(covered | covers[offer], *after, program), -1]
            if value > best:
                best = value
                action = agent
        if action < self.oracle.n_agents:
            self._taken.append(offer)
        return action

    def _program(self, covers: Ints, costs: Ints, weights: Floats) -> _Program:
        types, counts = np.unique(np.column_stack([covers, costs]), axis=0, return_counts=True)
        numbers = np.arange(MADE_UP_TYPES)
        sizes = 1 + (fresh.MOST_COVERED * ((numbers + 0.5) / MADE_UP_TYPES) ** 2).astype(np.int64)
        made_up_covers = (self.rng.random((MADE_UP_TYPES, fresh.ELEMENTS)).argsort(axis=1) < sizes[:, None]) @ BITS
        n_costs = MOST_COST - LEAST_COST + 1
        made_up_costs = LEAST_COST + np.column_stack([numbers, numbers + numbers // n_costs]) % n_costs
        unseen = max(fresh.COVERAGE_TYPES - len(types), 0)
        odds = np.append(counts + 1, np.full(MADE_UP_TYPES, unseen / MADE_UP_TYPES))
        horizons = self.oracle.n_items - self.oracle.n_seen + 1
        return _Program(
            np.append(types[:, 0], made_up_covers),
            np.vstack([types[:, 1:], made_up_costs]),
            (odds / odds.sum()).astype(np.float32),
            MEMBERS @ np.append(weights, np.full(fresh.ELEMENTS - len(weights), USUAL_WEIGHT)),
            self._space[: N_STATES * horizons].reshape(N_STATES, horizons),
            np.zeros(N_STATES, np.bool_),
        )
