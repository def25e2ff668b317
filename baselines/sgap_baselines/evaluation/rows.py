"""From one task's episodes to the rows of its table."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgap_baselines.evaluation.bounds import Bounds
from sgap_baselines.evaluation.entrants import Entrant
from sgap_baselines.evaluation.play import Record
from sgap_baselines.evaluation.statistics import Estimate, estimate, pooled_estimate, verdict
from sgap_baselines.evaluation.tasks import Task
from sgap_baselines.policies.base import proof_of
from sgap_env.arrays import Floats

_AVERAGED = (
    "worst_ratio",
    "mean_value",
    "seconds_per_decision",
    "queries",
    "reveals",
    "budget_use",
    "invalid_actions",
)


@dataclass(frozen=True)
class Outcome:
    """All episodes of one entrant on one task."""

    entrant: Entrant
    episodes: list[list[Record]]  # by instance and order
    worst: int  # the instance with the lowest mean ratio
    fresh: list[Record]  # that instance on other orders

    def table(self, field: str) -> Floats:
        return np.array([[episode[field] for episode in row] for row in self.episodes], dtype=np.float64)


def task_rows(task: Task, bounds: Sequence[Bounds], outcomes: list[Outcome]) -> list[Record]:
    feasible, upper = np.array(bounds).T[:, :, None]
    ratios = {outcome.entrant.label: outcome.table("value") / upper for outcome in outcomes}
    rows = {outcome.entrant.label: _row(task, outcome, feasible, upper) for outcome in outcomes}
    rivals = [outcome.entrant.label for outcome in outcomes if outcome.entrant.is_rival]
    best = max(rivals, key=lambda label: ratios[label].mean(), default=None)
    for label, row in rows.items():
        row |= _difference(best, estimate(ratios[label] - ratios[best]) if best not in (None, label) else None)

    methods = defaultdict(list)
    for outcome in outcomes:
        methods[outcome.entrant.method].append(outcome.entrant.label)
    pooled = []
    for labels in (labels for method, labels in methods.items() if method is not None and len(labels) > 1):
        tables = np.array([ratios[label] for label in labels])
        difference = _difference(best, pooled_estimate(tables - ratios[best]) if best else None)
        pooled.append(_pooled_row([rows[label] for label in labels], tables) | difference)
    return [*rows.values(), *pooled]


def _row(task: Task, outcome: Outcome, feasible: Floats, upper: Floats) -> Record:
    policy, values, worst = outcome.entrant.policy, outcome.table("value"), outcome.worst
    fresh = np.array([[episode["value"] for episode in outcome.fresh]])
    played = [*outcome.fresh, *(episode for row in outcome.episodes for episode in row)]
    certified = min((episode["certified"] for episode in played if episode["certified"] is not None), default=None)
    guarantees = [
        proof_of(policy, each, float(value), certified)
        for each, value in zip(task.instances, feasible[:, 0], strict=True)
    ]
    proven = None if None in guarantees else min(guarantees)  # type: ignore[type-var]
    spending = outcome.table("spent").mean(axis=(0, 1))
    sizes = np.array([[instance.n_items] for instance in task.instances])
    sampled = not all(instance.objective.closed_form for instance in task.instances)
    return {
        "task": task.name,
        "policy": outcome.entrant.label,
        **_named("ratio", estimate(values / upper), floor=0.0),
        **_named("worst_ratio", estimate(fresh / upper[worst]), floor=0.0),
        "worst_instance": worst,
        "proven_ratio": proven,
        "verdict": verdict(values / upper, values / feasible, proven),
        "worst_verdict": verdict(fresh / upper[worst], fresh / feasible[worst], proven),
        "certified": certified,
        "certificate_estimated": certified is not None and sampled and getattr(policy, "solver", None) != "exact",
        "overspends": policy.overflow,
        "privileged": policy.privileged,
        "mean_value": float(values.mean()),
        "best_value": float(feasible.mean()),
        "upper_bound": float(upper.mean()),
        "bound_gap": float((1 - feasible / upper).mean()),
        "instances": len(values),
        "orders": task.orders,
        "training_seeds": None,
        "seed_spread": None,
        "seconds_per_decision": float(np.median(outcome.table("seconds") / sizes)),  # a mean would count compiling
        **{field: float(outcome.table(field).mean()) for field in ("queries", "reveals", "invalid_actions")},
        "budget_use": float(spending[-1]),
        "spending": spending.round(4).tolist(),
        "instance_ratios": (values / upper).mean(axis=1).round(6).tolist(),
    }


def _pooled_row(rows: list[Record], tables: Floats) -> Record:
    name = os.path.commonprefix([row["policy"] for row in rows])  # noqa: RUF071
    name = name.rpartition("#")[0] or name.rstrip("-_/ 0123456789") or rows[0]["policy"]
    unknown = (
        "worst_ratio_low",
        "worst_ratio_high",
        "worst_instance",
        "proven_ratio",
        "verdict",
        "worst_verdict",
    )
    return {
        **rows[0],
        "policy": f"{name} ({len(rows)} seeds)",
        **_named("ratio", pooled_estimate(tables), floor=0.0),
        **{
            field: np.mean([row[field] for row in rows], axis=0).tolist()
            for field in (*_AVERAGED, "spending", "instance_ratios")
        },
        **dict.fromkeys(unknown),
        "training_seeds": len(rows),
        "seed_spread": float(tables.mean(axis=(1, 2)).std(ddof=1)),
    }


def _difference(best: str | None, difference: Estimate | None) -> Record:
    return {"best_baseline": best, **_named("difference", difference)}


def _named(name: str, found: Estimate | None, floor: float = -np.inf) -> dict[str, Any]:
    mean, low, high = found or (None, None, None)
    return {name: mean, f"{name}_low": None if low is None else max(low, floor), f"{name}_high": high}
