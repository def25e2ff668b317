"""What each linear recipe suggests about a law. The numbers follow from docs/problems.md, and none was tuned."""

import numpy as np

from recipe_program.linear import LinearProgram, Types, joined
from sgap_env.families import fresh
from sgap_env.support.arrays import Floats

PSEUDO_COUNT = 2  # the parameter of the Dirichlet law
SIZES = np.arange(fresh.SIZES[0], fresh.SIZES[1] + 1.0)
USUAL_SIZE = 5.2
USUAL_POWER = 1.25
PRIZE_DENSITY = 2.7  # no other type of a packing problem reaches it
USUAL_PRIZE_FACTOR = 3.75
PRIZE_CHANCES = np.linspace(0.025, 0.115, 10)
PRIZE_SLACKS = np.arange(3)
MIXED_SIZES = (2.0, 4.0, 5.0, 6.0, 7.0, 9.0)
MIXED_DENSITIES = (0.85, 1.55)
TIER_BORDERS = (2, 5)  # of the densities


def _made_up(costs: Floats, values: Floats, count: float) -> Types:
    """Types that share one count."""
    return Types(costs, values, np.full(len(costs), count / len(costs)))


def _with_chance(types: Types, chance: float) -> Types:
    return types._replace(counts=chance * types.counts / types.counts.sum())


class Prize(LinearProgram):
    """For `fresh-prize`. It expects the prize before it has seen it."""

    chance_of_a_prize_type = 1.0

    def estimate(self, seen: Types, budgets: Floats) -> Types:
        is_prize = seen.densities.max(axis=1) > PRIZE_DENSITY
        prizes = Types._make(each[is_prize] for each in seen)
        usual = Types._make(each[~is_prize] for each in seen)
        power = np.log(usual.values).sum() / np.log(usual.costs).sum() if len(usual.counts) else USUAL_POWER
        likelihoods = PRIZE_CHANCES ** prizes.counts.sum() * (1 - PRIZE_CHANCES) ** usual.counts.sum()
        exists = 1.0
        if not is_prize.any():
            hidden = self.chance_of_a_prize_type * likelihoods.mean()
            exists = hidden / (hidden + 1 - self.chance_of_a_prize_type)
            costs = budgets - PRIZE_SLACKS[:, None]
            prizes = _made_up(costs, costs * USUAL_PRIZE_FACTOR * USUAL_SIZE ** (power - 1), 1.0)
        chance = exists * np.average(PRIZE_CHANCES, weights=likelihoods)
        sizes = np.repeat(SIZES[:, None], len(budgets), axis=1)
        unseen = max(fresh.TYPES - exists - len(usual.counts), 0)
        usual = usual._replace(counts=usual.counts + PSEUDO_COUNT)
        usual = joined(usual, _made_up(sizes, sizes**power, PSEUDO_COUNT * unseen))
        return joined(_with_chance(usual, 1 - chance), _with_chance(prizes, chance))


class Blocks(Prize):
    """For `fresh-blocks`. A group is mixed if a type's density differs by agent, and otherwise may have a prize."""

    chance_of_a_prize_type = 0.5

    def estimate(self, seen: Types, budgets: Floats) -> Types:
        if np.ptp(seen.densities, axis=1).max() < 1e-3:
            return super().estimate(seen, budgets)
        sizes = np.tile(MIXED_SIZES, len(MIXED_DENSITIES))
        surcharges = np.add.outer(np.arange(len(sizes)), np.arange(len(budgets))) % 3
        costs = sizes[:, None] + surcharges
        values = costs * np.repeat(MIXED_DENSITIES, len(MIXED_SIZES))[:, None]
        unseen = max(fresh.TYPES - len(seen.counts), 0)
        return joined(seen._replace(counts=seen.counts + PSEUDO_COUNT), _made_up(costs, values, PSEUDO_COUNT * unseen))


class Tiers(LinearProgram):
    """For `fresh-tiers`. A tier's unseen types are open to a few sets of agents."""

    def items_to_come(self, n_seen: int, n_agents: int, progress: float) -> int:
        """A small group is only a part of its block, whose other items it has not counted."""
        at_most = super().items_to_come(n_seen, n_agents, progress)
        by_progress = round((fresh.N_ITEMS - 0.5) * (1 - progress))
        return min(at_most, by_progress) if n_agents < fresh.TIER_AGENTS else at_most

    def estimate(self, seen: Types, budgets: Floats) -> Types:
        n_agents = len(budgets)
        tiers = np.digitize(seen.densities.max(axis=1), TIER_BORDERS)
        frequencies = np.array(fresh.TIER_FREQUENCIES)
        usual_total = PSEUDO_COUNT * fresh.TYPES_PER_TIER * frequencies.sum()
        weights = frequencies / (1 + frequencies * seen.counts.sum() / usual_total)  # of a count, by gamma and Poisson
        parts = [seen._replace(counts=(seen.counts + PSEUDO_COUNT) * weights[tiers])]
        alone = np.eye(n_agents)
        all_but_one = 1 - alone if n_agents > 2 else np.ones((1, n_agents))
        with_pairs = np.vstack([all_but_one, alone + np.roll(alone, 1, axis=0)]) if n_agents > 2 else all_but_one
        tier_costs = (2 * all_but_one, (3 + np.arange(n_agents) % 2) * all_but_one, budgets * with_pairs)
        for tier, costs in enumerate(tier_costs):
            if (unseen := fresh.TYPES_PER_TIER - (tiers == tier).sum()) > 0:
                parts.append(_made_up(costs, costs * fresh.TIER_WORTHS[tier], unseen * PSEUDO_COUNT * weights[tier]))
        return joined(*parts)
