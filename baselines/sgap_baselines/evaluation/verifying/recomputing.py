"""Whether a folder's rows follow from its episodes, and whether those that it calls ours are."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sgap_baselines.evaluation.bounds import Bounds
from sgap_baselines.evaluation.episodes import value_tables
from sgap_baselines.evaluation.figures import as_one_run, with_leads
from sgap_baselines.evaluation.labelled import LabelledPolicy
from sgap_baselines.evaluation.records import Comparisons, EpisodeRecord, Figures, Row
from sgap_baselines.evaluation.references import SOURCE, References
from sgap_baselines.evaluation.remarks import on_release
from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.rows import Outcome, task_rows
from sgap_baselines.evaluation.sharing import data_groups
from sgap_baselines.evaluation.statistics import NO_COIN
from sgap_baselines.evaluation.summary import is_ceiling, labels_of, scores_by_task
from sgap_baselines.evaluation.task import Task
from sgap_baselines.evaluation.verifying.findings import TOLERANCE, Findings, WrongError, expect
from sgap_baselines.evaluation.verifying.replaying import Played, name_of, own_rows
from sgap_baselines.policies.base import Policy
from sgap_baselines.policies.spec import PolicySpec
from sgap_env.support.text import counted, each_once

# Those that `as_one_run` leaves alone, and that do not rest on the policy's own word.
OF_THE_EPISODES = (
    *("worst_ratio", "worst_ratio_low", "worst_ratio_high", "worst_instance", "certified", "training_seeds"),
    *("seconds_per_decision", "queries", "reveals", "invalid_actions", "budget_use", "spending", "overspends", "coin"),
    *("order", "past", "earlier_episodes", "shared_pasts", "shared_items", "data_group", "data_notes"),
    *("privileged", "information", "training_steps", "seconds_singly"),
)
TIMES = ("seconds_per_decision", "seconds_singly")
# A copy has the times of the release that made it, and may have another label.
NOT_COPIED = {
    *("policy", "pooled_policies", *TIMES),
    *Figures.__annotations__,
    *Comparisons.__annotations__,
}


class _AsClaimed(Policy):
    """Stands for a policy in computing its row."""

    def __init__(self, row: Row) -> None:
        self.overflow = row["overspends"]
        self.privileged = row["privileged"]
        self.spec = PolicySpec(coin=row["coin"] or NO_COIN)

    def act(self, observation: Any) -> int:
        raise AssertionError("it never plays")


def check_rows(results: Results, summary: Any, played: Played, tasks: Mapping[str, Task], findings: Findings) -> None:
    """`summary` is the stored one."""
    if on_release(results.rows):
        _check_means(results, findings)
        return
    groups = data_groups(list(tasks.values()))
    for task in tasks.values():
        _check_against_episodes(results, played, task, groups.get(task.name))
    targets = {label for row in results.rows for label in row.get("leads") or ()}
    rows = as_one_run(results.rows, results.episodes, results.instances)
    expected = {
        (row["task"], row["policy"]): row for row in with_leads(rows, results.episodes, results.instances, targets)
    }
    for row in results.rows:
        expect(name_of(row), row, expected[row["task"], row["policy"]])
    summaries = results.summary() if len(results.by_task()) > 1 else []
    if len(summary or ()) != len(summaries):
        raise WrongError("the summary does not have a line for each policy that played every task")
    for stored, line in zip(summary or (), summaries, strict=True):
        expect(f"the summary of {line['policy']}", stored, line)
    findings.checked.append(f"the figures of {counted(len(results.rows), 'row')} follow from the episodes")


def warn_if_edited(results: Results) -> None:
    """The one check that needs no instances and next to no time."""
    try:
        _check_means(results, Findings())
    except WrongError as error:
        warnings.warn(f"the rows do not follow from the episodes: {error}. Run sgap verify", stacklevel=2)


def _check_means(results: Results, findings: Findings) -> None:
    scores = scores_by_task(results.rows, results.episodes, results.instances)
    rows = [row for row in results.rows if row["training_seeds"] is None or row.get("pooled_policies")]
    for row in rows:
        ratios = scores[row["task"]].ratios(labels_of(row))
        means = {"ratio": float(ratios.table.mean()), "instance_ratios": ratios.by_episode.mean(axis=1).tolist()}
        expect(name_of(row), row, means)
    findings.checked.append(f"the ratios of {counted(len(rows), 'row')} follow from the episodes")
    findings.unchecked.append("the intervals and the other figures, which an earlier release computed in its own way")


def _check_against_episodes(results: Results, played: Played, task: Task, data_group: str | None) -> None:
    rows = [row for row in results.rows if row["task"] == task.name and not row.get("source")]
    methods = {label: row["policy"] for row in rows for label in row["pooled_policies"]}
    outcomes = [
        _outcome(row, played[task.name, row["policy"]], task, methods.get(row["policy"]))
        for row in own_rows(results)
        if row["task"] == task.name
    ]
    bounds = [Bounds(each["value"], each["upper_bound"]) for each in results.instances if each["task"] == task.name]
    computed = {tuple(sorted(labels_of(row))): row for row in task_rows(task, bounds, outcomes, data_group)}
    for row in rows:
        if (labels := tuple(sorted(labels_of(row)))) not in computed:
            raise WrongError(f"{name_of(row)} does not pool distinct rows of its task")
        expect(name_of(row), row, computed[labels], OF_THE_EPISODES)


def _outcome(row: Row, episodes: Sequence[EpisodeRecord], task: Task, method: str | None) -> Outcome:
    counted_ones = [episode for episode in episodes if not episode["fresh"]]
    table = [counted_ones[start : start + task.orders] for start in range(0, len(counted_ones), task.orders)]
    fresh = [episode for episode in episodes if episode["fresh"]] or counted_ones  # a lone instance needs no others
    labelled = LabelledPolicy(row["policy"], _AsClaimed(row), method=method)
    as_played = task if row["past"] == task.past else task.for_planning
    return Outcome(as_played, labelled, table, [] if row["worst_instance"] is None else fresh)


def check_sources(results: Results, references: References | None, findings: Findings) -> None:
    for source in dict.fromkeys(row.get("source") for row in results.rows):
        if source and (source != SOURCE or references is None):
            labels = each_once(row["policy"] for row in results.rows if row["source"] == source)
            findings.unchecked.append(f"the values of {labels}, which were copied from {source}")
    if references is not None and not on_release(results.rows):
        _check_references(results, references, findings)


def _check_references(results: Results, references: References, findings: Findings) -> None:
    """Copies of our rows must be true, and so must a baseline that was played here under the name of one."""
    rows, episodes = references.copies()
    published = {(row["task"], row["policy"]): row for row in rows}
    tables, _ = value_tables(results.episodes)
    shown = set()
    retimed = []
    for row in results.rows:
        is_copy = row.get("source") == SOURCE
        task = row["task"]
        label = _published_label(row["policy"]) if is_copy else row["policy"]
        ours = published.get((task, label))
        if not is_copy and (ours is None or not any(_roles(row).values())):
            continue
        if ours is None or list(map(_published_label, labels_of(row))) != labels_of(ours):
            raise WrongError(f"{name_of(row)} is none of our published rows")
        for each in labels_of(row):
            if not np.allclose(tables[task, each], episodes.copied[task, _published_label(each)], TOLERANCE, 0):
                raise WrongError(f"{name_of(row)} does not have the values of our published row {label}")
        expect(name_of(row), _roles(row), _roles(ours))
        if is_copy:
            expect(name_of(row), row, ours, sorted(ours.keys() - NOT_COPIED))
            retimed += [label for name in TIMES if row.get(name) not in (None, ours.get(name))]
        shown.add((task, label))
    if retimed:
        findings.unchecked.append(f"the times of {each_once(retimed)}, which are not those we publish")
    if shown:
        absent = each_once(label for task, label in published if (task, label) not in shown)
        findings.checked.append(
            f"{counted(len(shown), 'row')} against our published ones"
            + (f". Not compared with, in some tasks or all: {absent}" if absent else ", and none of those is left out")
        )


def _published_label(label: str) -> str:
    return label.partition(f" ({SOURCE})")[0]


def _roles(row: Row) -> dict[str, bool]:
    return {
        "the role of a baseline": row["policy"] in row["compared_baselines"],
        "the role of the ceiling": is_ceiling(row),
    }
