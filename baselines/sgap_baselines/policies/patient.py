"""A fixed waiting rule around any policy. It keeps each budget whole for a while, in case one item needs all of it.

Each agent starts out held. The items seen are matched greedily by gain to the held agents, one each, and the item on
offer is a record for the agent that it is matched to. A held agent takes nothing but its records. In a random order,
item t is an agent's record with a chance of about 1/t, whatever the values. So an agent that first looks at the share
`blind` of the items is still held at the share x with a chance of about blind/x, and an item worth far more than all
others finds it so with a chance of about blind * ln(release/blind). That is a heuristic: nothing is proven.
"""

import dataclasses

import numpy as np

from sgap_baselines.policies.base import Observation, Policy
from sgap_baselines.policies.ruled import NOT_FORCED, Rule, Ruled
from sgap_env import BatchOracle
from sgap_env.jit import compiled
from sgap_env.support.arrays import Bools, Floats, Ints, real_number

TIE_BREAK = 1e-9  # each item's gains get a random factor up to this far above 1, so that equal items have records too
MOST_UNWATCHED_ITEMS = 6  # with so few, the first item is the best often enough
LARGE_COST = 0.5  # of a budget


@dataclasses.dataclass(frozen=True)
class Patience:
    """The rule's settings, of which the first three are shares of the items. tune_patient.py chose the defaults.

    Args:
        blind: Up to here, rounded up, nothing is taken.
        insist: From here on every record is taken. Before, the policy decides on those that are no jump.
        release: Here the agents that are still held are released.
        jump: A record is a jump, and is taken, if it gains this many times what the item that it displaces would.
        near: A jump must also gain at least this share of the agent's best item seen.

    Raises:
        SgapError: A number is outside its range.
    """

    blind: float = 0.06
    insist: float = 0.35
    release: float = 0.6
    jump: float = 4.0
    near: float = 0.9

    def __post_init__(self) -> None:
        for name in ("blind", "insist", "release", "near"):
            real_number(name, getattr(self, name), 0.0, 1.0)
        real_number("jump", self.jump, 1.0)


class Patient(Ruled):
    """`policy`, but each agent keeps its budget whole until an item stands out for it.

    Args:
        policy: The policy that is held back.
        patience: The rule's settings.
    """

    def __init__(self, policy: Policy, patience: Patience) -> None:
        super().__init__(policy)
        self.patience = patience

    def rule(self, oracle: BatchOracle, rng: np.random.Generator) -> Rule:
        return Waiting(self.patience, oracle, rng)


class Waiting(Rule):
    """An agent is released when it takes a record, or passes over one that leaves room beside it."""

    def __init__(self, patience: Patience, oracle: BatchOracle, rng: np.random.Generator) -> None:
        self._patience, self._oracle, self._rng = patience, oracle, rng
        self._gains = np.zeros((len(oracle), 0, 0))  # (K, items, m): of the items seen and not taken, times their keys

    def _limits(self, observation: Observation) -> tuple[Bools, Ints]:
        patience, n_seen, n_items = self._patience, self._oracle.n_seen, self._oracle.n_items
        self._prepare(n_seen, n_items, observation["gains"].shape[1])
        self._held[n_seen > np.ceil(patience.release * n_items - 1e-9)] = False
        self._renew(n_seen)
        key = 1 + TIE_BREAK * self._rng.random(len(n_seen))
        gains, copies = observation["gains"] * key[:, None], np.arange(len(n_seen))
        self._keys[copies, n_seen - 1], self._gains[copies, n_seen - 1] = key, gains

        beating = np.where(self._held & (gains > self._floors), gains, 0.0)
        agents = beating.argmax(axis=1)
        gain = beating[copies, agents]
        is_looking = (n_seen <= np.ceil(patience.blind * n_items - 1e-9)) & (n_items > MOST_UNWATCHED_ITEMS)
        is_record = (gain > 0) & ~is_looking
        is_jump = gain > patience.jump * self._floors[copies, agents]
        is_jump &= gain >= patience.near * self._tops[copies, agents]
        forced = np.where(is_record & (is_jump | (n_seen > patience.insist * n_items)), agents, NOT_FORCED)

        # Nor may the policy pass over an item that dwarfs all before it, if a released agent can take it.
        dwarfing = gains * observation["action_mask"][:, :-1] * ~self._held
        dwarfing[dwarfing <= patience.jump * self._highest[:, None]] = 0.0
        forced = np.where((forced == NOT_FORCED) & dwarfing.any(axis=1), dwarfing.argmax(axis=1), forced)
        np.maximum(self._highest, gains.max(axis=1), out=self._highest)

        self._stale = gain > 0
        self._records = is_record[:, None] & (np.arange(gains.shape[1]) == agents[:, None])
        self._leaves_room = observation["costs"] <= LARGE_COST * observation["budgets"]
        return ~self._held | self._records, forced

    def _note(self, actions: Ints) -> None:
        takers = actions[:, None] == np.arange(self._held.shape[1])
        self._held &= ~(self._records & (takers | self._leaves_room))
        self._took = takers.any(axis=1)

    def _prepare(self, n_seen: Ints, n_items: Ints, m: int) -> None:
        """Make room for the longest episode, and clear those that begin."""
        copies, kept, _ = self._gains.shape
        if not kept:
            self._gains, self._keys = np.zeros((copies, 0, m)), np.zeros((copies, 0))
            self._floors, self._tops = np.zeros((2, copies, m))  # the gains of each agent's match, and of its best item
            self._held, self._highest = np.zeros((copies, m), np.bool_), np.zeros(copies)
            self._stale, self._took = np.zeros((2, copies), np.bool_)
        if (more := n_items.max() - kept) > 0:
            self._gains = np.pad(self._gains, ((0, 0), (0, more), (0, 0)))
            self._keys = np.pad(self._keys, ((0, 0), (0, more)))
        if (begins := n_seen == 1).any():
            self._held[begins], self._stale[begins], self._took[begins], self._highest[begins] = True, True, False, 0.0

    def _renew(self, n_seen: Ints) -> None:
        """Bring the matching of the earlier items up to date."""
        is_waiting = self._held.any(axis=1)
        if len(took := np.flatnonzero(self._took & is_waiting)):
            self._keys[took, n_seen[took] - 2] = 0.0  # the item is gone
            earlier = np.arange(n_seen[took].max() - 1)
            positions = np.full((len(n_seen), len(earlier)), -1)
            positions[took] = np.where(earlier < n_seen[took, None] - 1, earlier, -1)
            kept = took, slice(len(earlier))
            renewed = self._oracle.gains(positions)[took] * self._keys[kept][..., None]
            self._gains[kept] = np.where(self._gains[kept] > 0, renewed, 0.0)  # the oracle values forbidden pairs too
        if len(changed := np.flatnonzero((self._stale | self._took) & is_waiting)):
            _match(self._gains, n_seen - 1, self._held, changed, self._floors, self._tops)


@compiled
def _match(gains: Floats, n_earlier: Ints, held: Bools, copies: Ints, floors: Floats, tops: Floats) -> None:
    """Match the earlier items to the held agents, the highest gain first, and write `floors` and `tops`."""
    for copy in copies:
        count, m = n_earlier[copy], gains.shape[2]
        is_free, is_open = np.ones(count, np.bool_), held[copy].copy()
        for agent in range(m):
            floors[copy, agent] = tops[copy, agent] = 0.0
            for item in range(count):
                tops[copy, agent] = max(tops[copy, agent], gains[copy, item, agent])
        for _ in range(m):
            best, best_item, best_agent = 0.0, -1, -1
            for item in range(count):
                for agent in range(m if is_free[item] else 0):
                    if is_open[agent] and gains[copy, item, agent] > best:
                        best, best_item, best_agent = gains[copy, item, agent], item, agent
            if best_item < 0:
                break
            floors[copy, best_agent], is_free[best_item], is_open[best_agent] = best, False, False
