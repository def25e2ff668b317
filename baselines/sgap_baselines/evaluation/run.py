"""`evaluate`: bounds, then episodes, then each policy's worst instance again, then the rows."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sgap_baselines.evaluation import bounds
from sgap_baselines.evaluation.entrants import Entrant, enter
from sgap_baselines.evaluation.play import Played, Record, play
from sgap_baselines.evaluation.results import Results, describe_failure
from sgap_baselines.evaluation.rows import Outcome, task_rows
from sgap_baselines.evaluation.store import Log, open_logs
from sgap_baselines.evaluation.tasks import Task, make_tasks, suites
from sgap_baselines.workers import Workers
from sgap_env import SgapError
from sgap_env.arrays import whole_number
from sgap_env.source import FamilyLike

ITEMS_PER_BATCH = 1000
Progress = Callable[[str, int, int], object]  # the stage, and how much of how much is done


def evaluate(
    policies: Any = None,
    family: FamilyLike | None = None,
    instance: Any = None,
    suite: str | None = None,
    instances: int | None = None,
    orders: int | None = None,
    seed: int = 0,
    seeds: Sequence[int] | None = None,
    jobs: int = 1,
    out: str | PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    node_limit: int | None = None,
    progress: Progress | None = None,
    **family_options: Any,
) -> Results:
    """Play every policy on the same instances and orders.

    `policies` is a list of names, or a dict from label to policy; the name "baselines" stands for all that apply.
    With `out`, episodes are kept as they finish and the same call resumes.
    """
    tasks = make_tasks(family, instance, suite, instances, orders, seed, seeds, family_options)
    entrants, folder = enter(policies, tasks), None if out is None else Path(out)
    node_limit = None if node_limit is None else whole_number("node_limit", node_limit)
    configuration = {
        "tasks": [task.description() for task in tasks],
        "policies": {name: {each.label: each.identity for each in field} for name, field in entrants.items()},
        "seed": int(seed),
        "node_limit": node_limit,
    }
    with Workers(jobs, scheduler) as workers, open_logs(folder, configuration) as (instance_log, episode_log):
        run = _Run(workers, instance_log, episode_log, progress or (lambda *_: None))
        pairs = [(task, entrant) for task in tasks for entrant in entrants[task.name]]
        run.check_replays(pairs)
        run.find_bounds(tasks, node_limit, expected=suite is not None and node_limit is None)
        results = run.results(tasks, run.outcomes(pairs))
        if suite is not None:
            changed = instances not in (None, suites()[suite]["instances"]) or orders not in (
                None,
                suites()[suite]["orders"],
            )
            results.suite = f"{suite} v{suites()[suite]['version']}" + " (modified)" * bool(
                changed or seed or node_limit is not None
            )
        results.curves = {entrant.label: entrant.curve for _, entrant in pairs if entrant.curve}
        if folder is not None:
            results.save(folder)
    for failure in results.failures:
        warnings.warn(describe_failure(failure), PolicyFailedWarning, stacklevel=2)
    return results


class PolicyFailedWarning(UserWarning):
    """A policy raised. `Results.failures` has the traceback."""


class _Batch(NamedTuple):
    task: Task
    entrant: Entrant
    instance: int
    orders: range

    def episode_keys(self) -> list[tuple[Any, ...]]:
        return [(self.task.name, self.entrant.label, self.instance, order) for order in self.orders]

    def call(self) -> Callable[[], Played]:
        seeds = {order: self.task.episode_seed(self.instance, order) for order in self.orders}
        return functools.partial(play, self.entrant.policy, self.task.instances[self.instance], seeds)


def _batches(task: Task, entrant: Entrant, index: int, orders: range) -> Iterator[_Batch]:
    size = max(ITEMS_PER_BATCH // task.instances[index].n_items, 1)
    return (_Batch(task, entrant, index, orders[start : start + size]) for start in range(0, len(orders), size))


class _Run:
    def __init__(self, workers: Workers, instances: Log, episodes: Log, progress: Progress) -> None:
        self.workers, self.instances, self.episodes, self.progress = workers, instances, episodes, progress
        self.failures: dict[tuple[str, str], Record] = {}

    def check_replays(self, pairs: list[tuple[Task, Entrant]]) -> None:
        """Before resuming, each policy must repeat a stored episode: not every change shows in its identity."""
        firsts = [_Batch(task, entrant, 0, range(1)) for task, entrant in pairs]
        for batch, played in self.workers.run(
            (b, b.call()) for b in firsts if b.episode_keys()[0] in self.episodes.records
        ):
            stored = self.episodes.records[batch.episode_keys()[0]]
            if played.episodes and not np.isclose(played.episodes[0]["value"], stored["value"], 1e-9, 0):
                raise SgapError(
                    f"{batch.entrant.label} does not repeat its stored episode, "
                    "so this is a different run; choose another folder"
                )

    def find_bounds(self, tasks: list[Task], node_limit: int | None, expected: bool) -> None:
        wanted = [(task, index) for task in tasks for index in range(len(task.instances))]
        unknown = []
        for task, index in (each for each in wanted if (each[0].name, each[1]) not in self.instances.records):
            if known := bounds.known_bounds(task.instances[index], node_limit):
                self._keep_bounds(task, index, known)
            else:
                unknown.append((task, index))
        if expected and unknown:
            warnings.warn(
                f"no bounds are shipped for {len(unknown)} of the suite's instances; computing them",
                stacklevel=3,
            )
        calls = (
            ((task, index), functools.partial(bounds.solve, task.instances[index], node_limit))
            for task, index in unknown
        )
        if unknown:
            self.progress("Bounding the optima", 0, len(unknown))
        for done, ((task, index), solution) in enumerate(self.workers.run(calls), 1):
            self._keep_bounds(task, index, bounds.remember(task.instances[index], node_limit, solution))
            self.progress("Bounding the optima", done, len(unknown))

    def outcomes(self, pairs: list[tuple[Task, Entrant]]) -> dict[str, list[Outcome]]:
        every = [
            (task, each, index, range(task.orders)) for task, each in pairs for index in range(len(task.instances))
        ]
        self._play("Playing", [batch for case in every for batch in _batches(*case)])
        worst = [(task, each, self._worst(task, each), task.fresh_orders) for task, each in self._unfailed(pairs)]
        self._play("Worst instances", [batch for case in worst for batch in _batches(*case)])
        outcomes: dict[str, list[Outcome]] = {}
        for task, entrant, index, orders in worst:
            if (task.name, entrant.label) not in self.failures:
                outcome = Outcome(
                    entrant, self._table(task, entrant), index, self._episodes(task, entrant, index, orders)
                )
                outcomes.setdefault(task.name, []).append(outcome)
        return outcomes

    def results(self, tasks: list[Task], outcomes: dict[str, list[Outcome]]) -> Results:
        rows = [row for task in tasks for row in task_rows(task, self._bounds(task), outcomes.get(task.name, []))]
        episodes = [self.episodes.records[key] for key in sorted(self.episodes.records)]
        return Results(rows, episodes, [self.failures[key] for key in sorted(self.failures)])

    def _play(self, stage: str, batches: list[_Batch]) -> None:
        missing = [batch for batch in batches if not all(key in self.episodes.records for key in batch.episode_keys())]
        total = sum(len(batch.orders) for batch in batches)
        done = total - sum(len(batch.orders) for batch in missing)
        if missing:
            self.progress(stage, done, total)
        calls = (
            (batch, batch.call()) for batch in missing if (batch.task.name, batch.entrant.label) not in self.failures
        )
        for batch, played in self.workers.run(calls):
            task, label = batch.task, batch.entrant.label
            place = {
                "task": task.name,
                "policy": label,
                "instance": batch.instance,
                "instance_seed": task.seeds[batch.instance] if task.seeds else None,
            }
            self.episodes.add(
                [place | {"fresh": episode["order"] >= task.orders} | episode for episode in played.episodes]
            )
            if played.failure:  # the earliest is kept, whichever finished first
                failures = [place | played.failure, *filter(None, [self.failures.get((task.name, label))])]
                self.failures[task.name, label] = min(failures, key=lambda each: (each["instance"], each["order"]))
            done += len(batch.orders)
            self.progress(stage, done, total)

    def _keep_bounds(self, task: Task, index: int, found: bounds.Bounds) -> None:
        if found.value <= 0:
            raise SgapError(f"nothing of value fits a budget in instance {index} of {task.name}, so it has no ratio")
        self.instances.add([{"task": task.name, "instance": index, **found._asdict()}])

    def _bounds(self, task: Task) -> list[bounds.Bounds]:
        records = (self.instances.records[task.name, index] for index in range(len(task.instances)))
        return [bounds.Bounds(record["value"], record["upper_bound"]) for record in records]

    def _unfailed(self, pairs: list[tuple[Task, Entrant]]) -> list[tuple[Task, Entrant]]:
        return [(task, entrant) for task, entrant in pairs if (task.name, entrant.label) not in self.failures]

    def _worst(self, task: Task, entrant: Entrant) -> int:
        totals = [sum(episode["value"] for episode in row) for row in self._table(task, entrant)]
        return int(np.argmin(np.divide(totals, [each.upper_bound for each in self._bounds(task)])))

    def _episodes(self, task: Task, entrant: Entrant, index: int, orders: range) -> list[Record]:
        return [self.episodes.records[task.name, entrant.label, index, order] for order in orders]

    def _table(self, task: Task, entrant: Entrant) -> list[list[Record]]:
        return [self._episodes(task, entrant, index, range(task.orders)) for index in range(len(task.instances))]
