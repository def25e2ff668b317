"""From one task's episodes to the rows of its table."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sgap_baselines.evaluation.bounds import Bounds
from sgap_baselines.evaluation.entrants import Entrant
from sgap_baselines.evaluation.records import EpisodeRecord, Row
from sgap_baselines.evaluation.statistics import Estimate, Limits, estimate, pooled_estimate, stake_of, verdict
from sgap_baselines.evaluation.tasks import RANDOM, RECORDED, Task
from sgap_baselines.policies.base import Policy, is_unmodified, proof_of
from sgap_baselines.policies.handover import Handover
from sgap_baselines.policies.hedged import Hedged
from sgap_baselines.policies.online_optimum import OnlineOptimum
from sgap_baselines.policies.paper import FeasibleSubGap
from sgap_env.catalogues import Catalogue
from sgap_env.logs.history import overlaps
from sgap_env.support.arrays import Floats

# The items within the budgets and those that overspend are two feasible assignments.
MOST_OVERSPENDING_RATIO = 2.0
_AVERAGED = ("worst_ratio", "mean_value", "seconds_per_decision", "queries", "reveals", "budget_use", "invalid_actions")


@dataclass(frozen=True)
class Outcome:
    """All episodes of one entrant on one task."""

    entrant: Entrant
    episodes: list[list[EpisodeRecord]]  # by instance and order
    worst: int  # the instance that seems to have the lowest mean ratio
    fresh: list[EpisodeRecord]  # that instance on other orders

    def table(self, field: Literal["value", "spent", "seconds", "queries", "reveals", "invalid_actions"]) -> Floats:
        return np.array([[episode[field] for episode in row] for row in self.episodes], dtype=np.float64)


def highest_ratio(policy: Policy) -> float:
    return MOST_OVERSPENDING_RATIO if policy.overflow else 1.0


def limits_of(policy: Policy, stake: float) -> Limits:
    """A coin that decides the whole episode can fall one way in nearly all of a small sample."""
    has_coin = isinstance(policy, Hedged | FeasibleSubGap) or (isinstance(policy, Handover) and 0 < policy.p < 1)
    return Limits(0.0, highest_ratio(policy), math.inf if has_coin else stake)


def task_rows(task: Task, bounds: Sequence[Bounds], outcomes: list[Outcome]) -> list[Row]:
    scorer = _Scorer(task, bounds, outcomes)
    rows = {outcome.entrant.label: scorer.row(outcome) for outcome in outcomes}
    methods = defaultdict(list)
    for outcome in outcomes:
        if outcome.entrant.method is not None:
            methods[outcome.entrant.method].append(rows[outcome.entrant.label])
    return [*rows.values(), *(scorer.pooled_row(seeds) for seeds in methods.values() if len(seeds) > 1)]


class _Scorer:
    def __init__(self, task: Task, bounds: Sequence[Bounds], outcomes: list[Outcome]) -> None:
        self.task = task
        self.feasible = np.array([[each.value] for each in bounds])
        self.upper = np.array([[each.upper_bound] for each in bounds])
        self.stakes = [stake_of(instance, each.value) for instance, each in zip(task.instances, bounds, strict=True)]
        self.values = {outcome.entrant.label: self._independent(outcome.table("value")) for outcome in outcomes}
        self.ratios: dict[str, Floats] = {}
        self.limits: dict[str, Limits] = {}
        for outcome in outcomes:
            label = outcome.entrant.label
            self.limits[label] = limits_of(outcome.entrant.policy, max(self.stakes))
            # The run has refused any episode above its bound by more than rounding.
            self.ratios[label] = np.minimum(self.values[label] / self.upper, self.limits[label].most)
        entrants = [outcome.entrant for outcome in outcomes]
        self.ceiling = next((each.label for each in entrants if _is_ceiling(each.policy, task)), None)
        rivals = [outcome.entrant.label for outcome in outcomes if outcome.entrant.is_rival]
        self.best = max(rivals, key=lambda label: self.ratios[label].mean(), default=None)

    def row(self, outcome: Outcome) -> Row:
        label, policy, worst = outcome.entrant.label, outcome.entrant.policy, outcome.worst
        values, ratios, limits = self.values[label], self.ratios[label], self.limits[label]
        ratio = estimate(ratios, limits)
        fresh = self._independent(np.array([[episode["value"] for episode in outcome.fresh]]))
        fresh_ratios, fresh_limits = fresh / self.upper[worst], limits_of(policy, self.stakes[worst])
        worst_ratio = _at_most(estimate(np.minimum(fresh_ratios, limits.most), fresh_limits), ratio)
        certified = _lowest_certified(outcome)
        proven = None if self.task.recorded else self._proven(policy, certified)  # the proofs need random order
        sampled = not all(instance.objective.closed_form for instance in self.task.instances)
        sizes = np.array([[instance.n_items] for instance in self.task.instances])
        spending = outcome.table("spent").mean(axis=(0, 1))
        difference: tuple[float | None, ...] = (None, None, None)
        if self.best is not None and self.best != label:
            difference = estimate(ratios - self.ratios[self.best], _difference_limits(limits))
        row: Row = {
            "task": self.task.name,
            "policy": label,
            "ratio": ratio.mean,
            "ratio_low": ratio.low,
            "ratio_high": ratio.high,
            "worst_ratio": worst_ratio.mean,
            "worst_ratio_low": worst_ratio.low,
            "worst_ratio_high": worst_ratio.high,
            "worst_instance": worst,
            "proven_ratio": proven,
            "verdict": verdict(ratios, values / self.feasible, proven, limits),
            "worst_verdict": verdict(fresh_ratios, fresh / self.feasible[worst], proven, fresh_limits),
            "certified": certified,
            "certificate_estimated": certified is not None and sampled and getattr(policy, "solver", None) != "exact",
            "overspends": policy.overflow,
            "privileged": policy.privileged,
            "in_sample": overlaps(policy.learned_from, self.task.before_test),
            "tuned_on": policy.tuned_on,
            "version": policy.version,
            "order": RECORDED if self.task.recorded else RANDOM,
            "shared_items": self.task.are_samples,
            "mean_value": float(values.mean()),
            "best_value": float(self.feasible.mean()),
            "upper_bound": float(self.upper.mean()),
            "bound_gap": float((1 - self.feasible / self.upper).mean()),
            "instances": len(values),
            "orders": self.task.orders,
            "training_seeds": None,
            "seed_spread": None,
            "pooled_policies": [],
            "seconds_per_decision": float(np.median(outcome.table("seconds") / sizes)),  # a mean would count compiling
            "queries": float(outcome.table("queries").mean()),
            "reveals": float(outcome.table("reveals").mean()),
            "invalid_actions": float(outcome.table("invalid_actions").mean()),
            "budget_use": float(spending[-1]),
            "spending": spending.round(4).tolist(),
            "instance_ratios": ratios.mean(axis=1).round(6).tolist(),
            "share": None,
            "share_low": None,
            "share_high": None,
            "best_baseline": self.best,
            "difference": None,
            "difference_low": None,
            "difference_high": None,
        }
        row["difference"], row["difference_low"], row["difference_high"] = difference
        self._add_share(row, [label], limits)
        return row

    def pooled_row(self, seeds: list[Row]) -> Row:
        """One row for the training seeds of a method."""
        tables = np.array([self.ratios[each["policy"]] for each in seeds])
        limits = max(self.limits[each["policy"]] for each in seeds)
        row = seeds[0].copy()
        row["policy"] = f"{_common_name(seeds)} ({len(seeds)} seeds)"
        row["pooled_policies"] = [each["policy"] for each in seeds]
        row["ratio"], row["ratio_low"], row["ratio_high"] = pooled_estimate(tables, limits)
        for field in _AVERAGED:
            row[field] = float(np.mean([each[field] for each in seeds]))  # type: ignore[literal-required]
        row["spending"] = np.mean([each["spending"] for each in seeds], axis=0).tolist()
        row["instance_ratios"] = np.mean([each["instance_ratios"] for each in seeds], axis=0).tolist()
        row["in_sample"] = any(each["in_sample"] for each in seeds)
        row["worst_ratio"] = min(row["worst_ratio"], row["ratio"])
        row["worst_ratio_low"] = row["worst_ratio_high"] = row["worst_instance"] = None
        row["proven_ratio"] = row["verdict"] = row["worst_verdict"] = None
        row["training_seeds"], row["seed_spread"] = len(seeds), float(tables.mean(axis=(1, 2)).std(ddof=1))
        if self.best is not None:
            difference = pooled_estimate(tables - self.ratios[self.best], _difference_limits(limits))
            row["difference"], row["difference_low"], row["difference_high"] = difference
        self._add_share(row, row["pooled_policies"], limits)
        return row

    def _independent(self, table: Floats) -> Floats:
        """Runs of one instance in its recorded order are no new evidence, so they count as one."""
        return table.mean(axis=1, keepdims=True) if self.task.recorded else table

    def _add_share(self, row: Row, labels: list[str], limits: Limits) -> None:
        """A quotient of two means on the same episodes. Its interval is that of the episodes' residuals."""
        if self.ceiling is None or not self.values[self.ceiling].any():
            return
        tables, ceiling = np.array([self.values[label] for label in labels]), self.values[self.ceiling]
        row["share"] = share = float(tables.mean() / ceiling.mean())
        if labels == [self.ceiling]:
            return
        residuals, limits = (tables - share * ceiling) / ceiling.mean(), _difference_limits(limits)
        _, low, high = pooled_estimate(residuals, limits) if len(labels) > 1 else estimate(residuals[0], limits)
        if low is not None and high is not None:
            row["share_low"], row["share_high"] = max(share + low, 0.0), share + high

    def _proven(self, policy: Policy, certified: float | None) -> float | None:
        """The least ratio over the instances, if each has one."""
        least = math.inf
        for instance, (value,) in zip(self.task.instances, self.feasible.tolist(), strict=True):
            ratio = proof_of(policy, instance, value, certified)
            if ratio is None:
                return None
            least = min(least, ratio)
        return least


def _is_ceiling(policy: Policy, task: Task) -> bool:
    """Whether it is the dynamic program for the very law that the task draws from."""
    known = policy.catalogue if isinstance(policy, OnlineOptimum) and is_unmodified(policy) else None
    return (
        isinstance(known, Catalogue)
        and not task.recorded
        and task.catalogue is not None
        and known.fingerprint() == task.catalogue.fingerprint()
    )


def _at_most(worst: Estimate, overall: Estimate) -> Estimate:
    """No mean is below its lowest part, so the mean over instances estimates the worst from above too."""
    mean = min(worst.mean, overall.mean)
    if worst.low is None or worst.high is None or overall.low is None or overall.high is None:
        return Estimate(mean, None, None)
    return Estimate(mean, min(worst.low, overall.low), min(worst.high, overall.high))


def _difference_limits(limits: Limits) -> Limits:
    """The best baseline never overspends."""
    return Limits(-1.0, limits.most, limits.stake)


def _lowest_certified(outcome: Outcome) -> float | None:
    played = [*outcome.fresh, *(episode for row in outcome.episodes for episode in row)]
    return min((episode["certified"] for episode in played if episode["certified"] is not None), default=None)


def _common_name(seeds: list[Row]) -> str:
    prefix = os.path.commonprefix([row["policy"] for row in seeds])  # noqa: RUF071
    return prefix.rpartition("#")[0] or prefix.rstrip("-_/ 0123456789") or seeds[0]["policy"]
