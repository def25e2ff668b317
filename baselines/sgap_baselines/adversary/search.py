"""CMA-ES over the space of instances, for the lowest mean ratio."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sgap_baselines.adversary.family_search import search_family
from sgap_baselines.adversary.result import StressResult, measured
from sgap_baselines.adversary.space import DIMENSIONS, STRESS_STARTS, Recipe, decode
from sgap_baselines.playing.play import cases_of, play_values
from sgap_baselines.policies.base import Policy
from sgap_baselines.policies.registry import as_policy, policy_for
from sgap_baselines.solvers.search import offline_greedy
from sgap_env import Instance, SgapError
from sgap_env.errors import unknown_name
from sgap_env.seeds import TRAINING_SEEDS, derive_seed, shuffle_into
from sgap_env.source import FamilyLike, Source
from sgap_env.support.arrays import Floats, whole_number

STARTS = ("both", "random", "families")
DEFAULT_BUDGET = 40_000
LEAST_BUDGET = 1000
POPULATION, RUNS, FINALISTS = 12, 3, 16
# Shares of the budget. The rest goes to CMA-ES.
EXPLORING, RANKING, ESTIMATING = 0.25, 0.15, 0.05
Progress = Callable[[int, int], object]


def stress(
    policy: Any,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    starts: str = "both",
    *,
    progress: Progress | None = None,
    family: FamilyLike | None = None,
    options: dict[str, Any] | None = None,
) -> StressResult:
    """Search for the instance on which a policy has the lowest mean ratio.

    Args:
        policy: Anything that `evaluate` takes as one policy.
        budget: The most episodes to play.
        seed: The same seed gives the same search.
        starts: Where from: "random" points, the stress "families", or "both".
        progress: Called with the episodes played and the budget.
        family: Search among this family's instances, and not in our own space.
        options: For that family, such as `n_items`.

    Returns:
        The worst instance found. Its ratio is only an upper bound on the competitive ratio.

    Raises:
        SgapError: For a bad argument, or if the policy can play none of the instances.
    """
    if starts not in STARTS:
        raise unknown_name("starts", starts, STARTS)
    budget, seed = whole_number("budget", budget, LEAST_BUDGET), whole_number("seed", seed)
    if family is not None:
        if starts != "both":
            raise SgapError("starts applies to our own space of instances, not to a family")
        source = Source(family, None, options or {})
        return search_family(policy_for(policy, source.tuned_for, source.catalogue), source, budget, seed, progress)
    if options:
        raise SgapError(f"{next(iter(options))} applies to a family; name one")
    search = _Search(as_policy(policy), budget, seed, progress)
    search.explore(starts)
    for run, start in enumerate(search.best_points(RUNS)):
        search.descend(start, (budget * (1 - RANKING - ESTIMATING) - search.spent) / (RUNS - run))
    return search.conclude()


class _Search:
    def __init__(self, policy: Policy, budget: int, seed: int, progress: Progress | None) -> None:
        self.policy, self.budget, self.progress = policy, budget, progress
        self.rng = np.random.default_rng(derive_seed("stress search", seed))
        self.orders = min(max(budget // 600, 8), 256)
        self.spent = 0
        self.tried: dict[Recipe, tuple[float, Floats]] = {}
        self.decode = _playable_space(policy)

    def explore(self, starts: str) -> None:
        points = [] if starts == "random" else list(STRESS_STARTS.values())
        if starts != "families":
            points += list(self.rng.random((int(EXPLORING * self.budget / self.orders) - len(points), DIMENSIONS)))
        self.measure(points, self.orders)

    def descend(self, start: Floats, episodes: float) -> None:
        with warnings.catch_warnings(action="ignore"):  # cma remarks on missing plotting and on flat fitness
            import cma

            options = {
                "popsize": POPULATION,
                "seed": math.nan,
                "randn": lambda *shape: self.rng.standard_normal(shape),
                "verbose": -9,
            }
            strategy = cma.CMAEvolutionStrategy(start, 0.12, options)
            for _ in range(int(episodes / (POPULATION * self.orders))):
                points = strategy.ask()
                outside = [float(np.square(point - np.clip(point, 0, 1)).sum()) for point in points]
                strategy.tell(
                    points,
                    list(np.log(np.add(self.measure(points, self.orders), 1e-4)) + 0.1 * np.array(outside)),
                )

    def conclude(self) -> StressResult:
        """The search's own estimates were selected for being low, so the finalists meet fresh orders twice."""
        finalists = self.rank(self.best_points(FINALISTS))
        recipe = self.decode(self.rank(finalists[: FINALISTS // 4])[0])
        seeds = self.fresh_seeds(int(ESTIMATING * self.budget))
        result = measured(self.policy, recipe.instance(), recipe.words(), seeds, self.spent)
        return dataclasses.replace(result, tried=list(self.tried.values()))

    def rank(self, points: list[Floats]) -> list[Floats]:
        ratios = self.measure(points, max(int(RANKING / 2 * self.budget / len(points)), 1))
        return [points[index] for index in np.argsort(ratios, kind="stable")]

    def best_points(self, count: int) -> list[Floats]:
        return [point for _, point in sorted(self.tried.values(), key=lambda pair: pair[0])[:count]]

    def measure(self, points: Sequence[Floats], orders: int) -> list[float]:
        """Mean ratios to offline greedy, on orders that these points share as far as their sizes allow."""
        pool, ratios = self.fresh_seeds(4 * orders), []
        offset = int(self.rng.integers(4))
        for point in points:
            recipe = self.decode(point)
            instance = recipe.instance()
            # Every fourth order, by when the best item arrives: as unbiased as any, and far less noisy.
            seeds = sorted(pool, key=functools.partial(_arrival_of_best, instance.n_items))[offset::4]
            ratios.append(float(self.play(instance, seeds).mean()) / offline_greedy(instance)[1])
            self.tried[recipe] = (ratios[-1], np.clip(point, 0, 1))
        return ratios

    def fresh_seeds(self, count: int) -> list[int]:
        return list((TRAINING_SEEDS + self.rng.integers(2**61, size=count)).tolist())

    def play(self, instance: Instance, seeds: list[int]) -> Floats:
        values = play_values(self.policy, cases_of(instance, seeds))
        self.spent += len(seeds)
        if self.progress:
            self.progress(self.spent, self.budget)
        return values


def _arrival_of_best(n_items: int, seed: int) -> int:
    order = np.empty(n_items, np.int64)
    shuffle_into(order, seed)
    return int(order.argmin())


def _playable_space(policy: Policy) -> Callable[[Floats], Recipe]:
    """The widest part of the space that the policy does not refuse."""
    probes = np.random.default_rng(0).random((24, DIMENSIONS))
    spaces = [
        functools.partial(decode, matching=matching, linear=linear)
        for matching in (False, True)
        for linear in (False, True)
    ]
    spaces += [functools.partial(decode, n_agents=policy.n_agents)] if policy.n_agents else []
    for space in spaces:
        refusal = next(filter(None, (policy.refusal(space(point).instance()) for point in probes)), None)
        if refusal is None:
            return space
    raise SgapError(f"the search has no instances for this policy: {refusal}")
