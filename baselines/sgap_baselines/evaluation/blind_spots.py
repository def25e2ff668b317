"""Finding the traits of a task that mislead some of our policies, and saying which rows suffer."""

import warnings
from collections.abc import Sequence

import numpy as np

from sgap_baselines.evaluation.records import Row
from sgap_baselines.policies.spec import BlindSpot
from sgap_env import Instance
from sgap_env.support.arrays import Floats, Ints
from sgap_env.support.text import each_once

LEAST_UNIT_FACTOR = 1.75  # the agents of our own families, which share one unit, differ by less
LEAST_SHARE = 0.05  # of the agents that are idle, or of the instances with mixed units
MOST_EXAMINED = 50  # instances of a task


class BlindSpotWarning(UserWarning):
    """A task has a trait that lowers the scores of some policies, which flatters the others."""


def traits_of(instances: Sequence[Instance]) -> set[BlindSpot]:
    """Those that are common enough among the instances to move a mean."""
    places = np.unique(np.linspace(0, len(instances) - 1, MOST_EXAMINED).round().astype(np.int64))
    idle_shares = []
    mixed_units = []
    for instance in (instances[place] for place in places.tolist()):
        pairs, costs = instance._allowed_pairs()
        is_useful = instance.objective.start().flat_gains(pairs) > 0
        agents = pairs % instance.n_agents
        idle_shares.append(_idle_share(instance, agents[is_useful]))
        is_paid = is_useful & (costs > 0)
        mixed_units.append(_has_mixed_units(instance, agents[is_paid], costs[is_paid]))
    shares = {BlindSpot.IDLE_AGENTS: np.mean(idle_shares), BlindSpot.UNITS: np.mean(mixed_units)}
    return {trait for trait, share in shares.items() if share >= LEAST_SHARE}


def warn_of_blind_spots(rows: Sequence[Row]) -> None:
    """For a program that reads the rows, and prints no table."""
    for trait in BlindSpot:
        suffering = [row for row in rows if trait.value in row["notes"]]
        if suffering:
            labels = each_once(row["policy"] for row in suffering)
            tasks = each_once(row["task"] for row in suffering)
            warnings.warn(f"{labels} on {tasks}: {trait.value}", BlindSpotWarning, stacklevel=3)


def _idle_share(instance: Instance, useful_to: Ints) -> float:
    """Of the agents or of their budgets, since policies take means of both."""
    is_idle = np.bincount(useful_to, minlength=instance.n_agents) == 0
    return float(max(is_idle.mean(), instance.budgets[is_idle].sum() / instance.budgets.sum()))


def _has_mixed_units(instance: Instance, paid_by: Ints, costs: Floats) -> bool:
    """Another unit scales an agent's budget and its usual cost together. One alone is a real difference."""
    by_agent = np.argsort(paid_by, kind="stable")
    agents, firsts = np.unique(paid_by[by_agent], return_index=True)
    medians = np.array([np.median(own) for own in np.split(costs[by_agent], firsts)[1:]])
    by_budget = np.argsort(instance.budgets[agents])
    budgets = instance.budgets[agents[by_budget]]
    usual_costs = medians[by_budget]
    n_far_smaller = budgets.searchsorted(budgets / LEAST_UNIT_FACTOR, side="right")
    lowest_among_first = np.concatenate([[np.inf], np.minimum.accumulate(usual_costs)])
    return bool((usual_costs >= LEAST_UNIT_FACTOR * lowest_among_first[n_far_smaller]).any())
