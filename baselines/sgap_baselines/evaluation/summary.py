"""One score for each policy over all tasks, each of which counts the same."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from sgap_baselines.evaluation.records import Row, SummaryRow
from sgap_baselines.evaluation.rows import MOST_OVERSPENDING_RATIO
from sgap_baselines.evaluation.statistics import (
    MOST_RESAMPLED_AT_ONCE,
    RESAMPLES,
    TAIL,
    Estimate,
    Limits,
    student_half_width,
)
from sgap_env.support.arrays import Floats


def complete_policies(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows of each policy that has one for every task. The others' means are not comparable."""
    by_policy: dict[str, list[Row]] = {}
    for row in rows:
        by_policy.setdefault(row["policy"], []).append(row)
    n_tasks = len({row["task"] for row in rows})
    return {label: own for label, own in by_policy.items() if len(own) == n_tasks}


def summarize(rows: Sequence[Row]) -> list[SummaryRow]:
    """Best first."""
    policies = complete_policies(rows)
    best = {row["task"]: row for row in rows if row["policy"] == row["best_baseline"]}
    summary = [_summary_row(own, policies, best) for own in policies.values()]
    return sorted(summary, key=lambda row: -row["mean"])


def interquartile_mean(scores: Floats, weights: Floats) -> Floats:
    """The weighted mean of the middle half, along the last axis. The weights sum to 1."""
    order = scores.argsort(axis=-1)
    ends = weights[order].cumsum(axis=-1)
    inside = np.clip(ends, 0.25, 0.75) - np.clip(ends - weights[order], 0.25, 0.75)
    return np.asarray(2 * (inside * np.take_along_axis(scores, order, axis=-1)).sum(axis=-1))


def instance_weights(by_task: Sequence[Floats]) -> Floats:
    return np.concatenate([np.full(len(scores), 1 / (len(scores) * len(by_task))) for scores in by_task])


def _summary_row(own: list[Row], policies: dict[str, list[Row]], best: dict[str, Row]) -> SummaryRow:
    most = MOST_OVERSPENDING_RATIO if own[0]["overspends"] else 1.0
    ratios = [np.array(row["instance_ratios"]) for row in own]
    seed_width = _seed_width(own, policies, "ratio")
    by_task = [Estimate(row["ratio"], row["ratio_low"], row["ratio_high"]) for row in own]
    mean, iqm = _over_tasks(ratios, by_task, seed_width, Limits(0.0, most))
    difference: tuple[float | None, ...] = (None, None, None)
    if len(best) == len(own):
        leads = [each - best[row["task"]]["instance_ratios"] for each, row in zip(ratios, own, strict=True)]
        difference, _ = _over_tasks(leads, [_lead(row) for row in own], seed_width, Limits(-1.0, most))
    summary: SummaryRow = {
        "policy": own[0]["policy"],
        "overspends": own[0]["overspends"],
        "privileged": own[0]["privileged"],
        "in_sample": any(row.get("in_sample") for row in own),
        "mean": mean.mean,
        "mean_low": mean.low,
        "mean_high": mean.high,
        "iqm": iqm.mean,
        "iqm_low": iqm.low,
        "iqm_high": iqm.high,
        "share": None,
        "share_low": None,
        "share_high": None,
        "difference": None,
        "difference_low": None,
        "difference_high": None,
    }
    summary["difference"], summary["difference_low"], summary["difference_high"] = difference
    _add_share(summary, own, policies)
    return summary


def _add_share(summary: SummaryRow, own: list[Row], policies: dict[str, list[Row]]) -> None:
    shares = [
        Estimate(share, row["share_low"], row["share_high"]) for row in own if (share := row.get("share")) is not None
    ]
    if len(shares) < len(own):
        return
    summary["share"] = mean = float(np.mean([each.mean for each in shares]))
    if (widths := _combined_widths(shares)) is not None:
        seed_width = _seed_width(own, policies, "share")
        _, summary["share_low"], summary["share_high"] = _within(
            mean, np.maximum(widths, seed_width), Limits(0.0, math.inf)
        )


def _seed_width(own: list[Row], policies: dict[str, list[Row]], field: Literal["ratio", "share"]) -> float:
    """One training seed may serve all tasks, and its luck then does not average out over them."""
    labels = [label for label in own[0].get("pooled_policies", []) if label in policies]
    means = [np.mean([row[field] or 0.0 for row in policies[label]]) for label in labels]
    return student_half_width(np.array(means)) if len(means) > 1 else 0.0


def _combined_widths(by_task: list[Estimate]) -> Floats | None:
    """Below and above the mean of independent estimates, if each has an interval."""
    widths = [
        (each.mean - each.low, each.high - each.mean)
        for each in by_task
        if each.low is not None and each.high is not None
    ]
    return np.linalg.norm(widths, axis=0) / len(widths) if len(widths) == len(by_task) else None


def _lead(row: Row) -> Estimate:
    if row["difference"] is None:  # the best baseline itself
        return Estimate(0.0, 0.0, 0.0)
    return Estimate(row["difference"], row["difference_low"], row["difference_high"])


def _over_tasks(
    scores: list[Floats], by_task: list[Estimate], seed_width: float, limits: Limits
) -> tuple[Estimate, Estimate]:
    """The mean and the interquartile mean, by a bootstrap that resamples each task's instances.

    That is too narrow for few instances, and blind to rare outcomes and training seeds. The tasks' own intervals
    know of those, so where their combination is wider, both intervals widen by what the bootstrap lacks.
    """
    weights = instance_weights(scores)
    mean = float(np.mean([each.mean for each in by_task]))
    iqm = float(interquartile_mean(np.concatenate(scores), weights))
    widths = _combined_widths(by_task)
    if widths is None:
        return Estimate(mean, None, None), Estimate(iqm, None, None)
    means, iqms = _bootstrap(scores, weights)
    mean_widths, iqm_widths = _sides(means, mean), _sides(iqms, iqm)
    least_widths = np.maximum(widths, np.hypot(mean_widths, seed_width))
    lacking = np.sqrt(np.maximum(least_widths**2 - mean_widths**2, 0.0))
    return _within(mean, least_widths, limits), _within(iqm, np.hypot(iqm_widths, lacking), limits)


def _bootstrap(scores: list[Floats], weights: Floats) -> tuple[Floats, Floats]:
    rng, means, iqms = np.random.default_rng(0), [], []
    batch = max(min(RESAMPLES, MOST_RESAMPLED_AT_ONCE // len(weights)), 1)
    for _ in range(math.ceil(RESAMPLES / batch)):
        resampled = np.hstack([rng.choice(each, (batch, len(each))) for each in scores])
        means.append(resampled @ weights)
        iqms.append(interquartile_mean(resampled, weights))
    return np.concatenate(means), np.concatenate(iqms)


def _sides(resampled: Floats, centre: float) -> Floats:
    low, high = np.quantile(resampled, [TAIL, 1 - TAIL])
    return np.maximum([centre - low, high - centre], 0.0)


def _within(centre: float, widths: Floats, limits: Limits) -> Estimate:
    below, above = widths.tolist()
    return Estimate(centre, limits.clip(centre - below), limits.clip(centre + above))
