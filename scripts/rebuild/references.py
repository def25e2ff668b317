"""Play the published rows of a suite, and write them into the package.

python scripts/rebuild/references.py SUITE [LABEL ...] [--jobs 2]   plays the rows that are missing
python scripts/rebuild/references.py SUITE --times                  times every row, in one run; use idle cores
python scripts/rebuild/references.py SUITE [LABEL ...] --check      plays a sample of each again, on every task

Work is kept under runs/suites/, so the same command resumes. To play a row afresh, delete that work and its file.
"""

import argparse
import dataclasses
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import recipe_program
from sgap_baselines import evaluate
from sgap_baselines.evaluation.episodes import WithCopies, value_tables
from sgap_baselines.evaluation.records import Information, Row
from sgap_baselines.evaluation.references import References, Seconds, file_name
from sgap_baselines.evaluation.repeating import REPLAY_TOLERANCE
from sgap_baselines.evaluation.resolving import TASK_MARK, resolve_policies
from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.retuning import retune
from sgap_baselines.evaluation.stages import Match, Stages, match_of
from sgap_baselines.evaluation.store import Store
from sgap_baselines.evaluation.summary import labels_of
from sgap_baselines.evaluation.task import Task
from sgap_baselines.evaluation.tasks import Selection, make_tasks, suite_title
from sgap_baselines.evaluation.work import Spot, cases_at
from sgap_baselines.playing.play import Played, pieces, play, play_singly, play_values
from sgap_baselines.playing.workers import Workers
from sgap_baselines.policies.base import Policy, spec_of
from sgap_baselines.policies.batching import can_batch
from sgap_baselines.policies.registry import (
    BASELINES,
    SHIPPED,
    all_specs,
    applicable_baselines,
    newest_version,
    policy_for,
    spec_named,
)
from sgap_baselines.policies.rules.ruled import innermost
from sgap_baselines.policies.training_run import training_run_of
from sgap_env.past import LONGEST_SHORT_PAST, SHARED_DRAWS
from sgap_env.support.arrays import Floats

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "runs" / "suites"
OVER_AN_HOUR = "it takes over an hour"
RECIPE_PROGRAM = "recipe-program"  # the one row whose policy differs by family


@dataclass(frozen=True)
class Table:
    """A suite's rows: the usual ones on the tasks that they suit, and more."""

    suite: str
    order: str | None = None
    more: Mapping[str, str] = field(default_factory=dict)  # by label, as --policy takes it
    left_out: Mapping[str, str] = field(default_factory=dict)  # why, by label

    @property
    def policies(self) -> dict[str, str]:
        usual = [name for name, spec in all_specs().items() if spec.in_default or spec.in_rivals]
        ours = ["decomposition", *SHIPPED, "robust@1", "handover"]
        policies = {name: name for name in (*usual, *ours)} | dict(self.more)
        return {label: policy for label, policy in policies.items() if label not in self.left_out}

    def policy_on(self, label: str, task: Task) -> str | None:
        """As --policy takes it, or None where the row has none."""
        if label == RECIPE_PROGRAM:
            kind = recipe_program.BY_FAMILY.get(str(task.problem.family))
            return None if kind is None else f"recipe_program:{kind.__name__}"
        policy = self.policies[label]
        if TASK_MARK not in policy:
            return policy
        folder = policy.replace(TASK_MARK, task.name)
        return folder if Path(folder).is_dir() else None

    def selection(self, instances: int | None = None) -> Selection:
        return Selection(suite=self.suite, order=self.order, instances=instances)


def trained(suite: str, label: str) -> dict[str, str]:
    """A folder for each task, which may hold training seeds."""
    return {label: str(ROOT / "results" / "policies" / suite / label / TASK_MARK)}


def with_options(*labels: str) -> dict[str, str]:
    return {label: label for label in labels}


PRICED = ("threshold", "dual-descent", "resolve", "discounted")
NOT_TUNED = {f"{name}, not tuned": f"{name},family=overall" for name in PRICED}
WARM = with_options(*(f"{name},warm={past}" for name in PRICED for past in (1, 8)))
PLANNERS = with_options("planner,scenarios=4", "planner,scenarios=128")
TABLES = {
    "quick": Table("quick"),
    "standard": Table("standard", more=with_options("handover,policy=adaptive")),
    "stress": Table("stress", left_out={"planner": OVER_AN_HOUR}),
    "scale": Table("scale", left_out={"planner": OVER_AN_HOUR}),
    "challenge": Table("challenge", more=trained("challenge", "reader")),
    "real": Table("real", more=trained("real", "fine-tuned") | NOT_TUNED),
    "real-recorded": Table("real", "recorded", more=trained("real", "fine-tuned") | NOT_TUNED),
    "fewshot": Table(
        "fewshot", more=PLANNERS | WARM | with_options(RECIPE_PROGRAM) | trained("fewshot", "maskable-ppo")
    ),
    "shift": Table("shift", more=PLANNERS | trained("shift", "maskable-ppo")),
}
# Of shipped weights that took several trainings, of which a folder records only the last. docs/training.md has them.
SHIPPED_STEPS = {
    "generalist@1": 100_000_000,
    "robust@2": 100_000_000,
    "robust@1": 15_000_000,
    "adaptive@1": 52_000_000,
}

SECONDS_BETWEEN_REPORTS = 60
FEWEST_TIMED_EPISODES = 3
MOST_TIMED_EPISODES = 10
TIMED_SECONDS = 3.0  # of a row on a task, after which the fewest episodes will do


def play_missing(name: str, labels: Sequence[str], jobs: int) -> None:
    table = TABLES[name]
    references = References(name)
    tasks = make_tasks(table.selection())
    store = Store(None, {})
    with Workers(jobs) as workers:
        Stages([], store, workers, _reporter("the optima")).find_bounds(tasks, expected=False)
    title = str(suite_title(table.selection(), tasks))
    references.write_suite(title, tasks, store.instances.in_order(), table.left_out)
    for label in labels or table.policies:
        suited = [task for task in tasks if _plays(table.policy_on(label, task), task)]
        if not suited:
            print(f"{label}: plays no task, or is not trained yet", flush=True)
        elif _published_keys(references, label) != {task.name: task.key for task in suited}:
            started = time.monotonic()
            references.write_row(label, _completed(references, label, suited, jobs))
            print(f"{label}: written after {(time.monotonic() - started) / 60:.1f} minutes", flush=True)


def _plays(policy: str | None, task: Task) -> bool:
    """What the name "baselines" leaves out of a task stays out. Every other row plays wherever it can."""
    if policy is None:
        return False
    if Path(policy).is_dir():
        return True
    if policy in BASELINES and spec_named(policy).in_default:
        return policy in applicable_baselines(task.instances, task.catalogue)
    return not any(map(policy_for(policy, task.problem.tuned_for, task.catalogue).refusal, task.instances))


def _published_keys(references: References, label: str) -> Mapping[str, str]:
    return references.published(label).keys if label in references.labels else {}


def _completed(references: References, label: str, tasks: Sequence[Task], jobs: int) -> Results:
    """The row on just these tasks. It plays only those that are not published."""
    keys = _published_keys(references, label)
    kept = {task.name for task in tasks if keys.get(task.name) == task.key}
    rows: list[Row] = []
    tables: dict[tuple[str, str], Floats] = {}
    if kept:
        published = references.published(label)
        rows += [row for row in published.rows if row["task"] in kept]
        tables |= {(task, each): table for (task, each), table in published.tables.items() if task in kept}
    if missing := [task for task in tasks if task.name not in kept]:
        played = _played(references.name, label, missing, jobs)
        rows += played.rows
        tables |= value_tables(played.episodes)[0]
    return Results(rows, WithCopies([], tables, references.seedings))


def _played(name: str, label: str, tasks: Sequence[Task], jobs: int) -> Results:
    table = TABLES[name]
    policy = table.policies[label]
    is_ceiling = policy in BASELINES and spec_named(policy).is_ceiling
    stand_ins = _first_of_the_same_episodes(tasks) if is_ceiling else {task.name: task.name for task in tasks}
    by_task = {task.name: table.policy_on(label, task) for task in tasks if task.name in stand_ins.values()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* sits out some tasks|left out, since no order")
        results = evaluate(
            {label: by_task},
            suite=table.suite,
            order=table.order,
            jobs=jobs,
            out=WORK / name / file_name(label),
            race=False,
            progress=_reporter(label),
        )
    if results.failures or any(row["unfinished"] or row["in_sample"] for row in results.rows):
        raise SystemExit(f"{label} failed, is unfinished or is in-sample, so it is not published:\n{results}")
    played, _ = value_tables(results.episodes)
    rows = []
    tables: dict[tuple[str, str], Floats] = {}
    for task in tasks:
        resolved = resolve_policies({label: table.policy_on(label, task)}, [task])
        built = {each.label: each.policy for each in resolved[task.name]}
        for row in (row for row in results.rows if row["task"] == stand_ins[task.name] and not row["source"]):
            rows.append(_with_information(_moved(row, task), built[labels_of(row)[0]]))
        tables |= {(task.name, each): played[stand_ins[task.name], each] for each in built}
    return Results(rows, WithCopies([], tables, {task.name: task.seeding for task in tasks}))


def _first_of_the_same_episodes(tasks: Sequence[Task]) -> dict[str, str]:
    """By task. A ceiling reads no past, so it plays only one of the tasks that differ in nothing else."""
    firsts: dict[str, str] = {}
    stand_ins = {}
    for task in tasks:
        pastless = dataclasses.replace(task, conditions=dataclasses.replace(task.conditions, past=0))
        stand_ins[task.name] = firsts.setdefault(pastless.key, task.name)
    return stand_ins


def _moved(row: Row, task: Task) -> Row:
    if row["task"] == task.name:
        return row
    return {**row, "task": task.name, "past": task.past, "earlier_episodes": task.earlier_episodes}


def _with_information(row: Row, policy: Policy) -> Row:
    steps = _training_steps(policy)
    reads_past = spec_of(policy).reads_past or innermost(policy).observation.startswith("history")
    had: dict[Information, bool] = {
        "tuned": row["tuned_on"] is not None,
        "logged episodes": reads_past and max(row["earlier_episodes"]) > 0,
        "trained": steps is not None,
        "told the recipe": row["policy"] == RECIPE_PROGRAM,
        "told the law": row["privileged"],
    }
    return {**row, "information": [kind for kind in had if had[kind]], "training_steps": steps}


def _training_steps(policy: Policy) -> int | None:
    if policy.version in SHIPPED_STEPS:
        return SHIPPED_STEPS[policy.version]
    settings = training_run_of(policy).settings
    init = settings.get("init")
    if (policy.version and not settings) or (init and newest_version(init) not in SHIPPED_STEPS):
        raise SystemExit(f"enter the steps of {policy.version or init} in SHIPPED_STEPS")
    if not settings:
        return None
    return int(settings["steps"]) + (SHIPPED_STEPS[newest_version(init)] if init else 0)


def _reporter(label: str) -> Callable[[str, int, int], None]:
    started = reported = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal reported
        if time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            print(f"{label}: {stage}, {done:,} of {total:,} after {(reported - started) / 60:.0f} minutes", flush=True)

    return report


def matches(name: str, label: str, task: Task) -> Iterator[Match]:
    """The row's policy as `evaluate` builds it, or one for each training seed."""
    policies = resolve_policies({label: TABLES[name].policy_on(label, task)}, [task])[task.name]
    if task.tune:
        with Workers(1) as workers:
            retune(task, policies, workers, lambda *_: None)
    return (match_of(task, labelled) for labelled in policies)


def stale_episodes(name: str, label: str, task: Task, spots: Sequence[Spot]) -> list[str]:
    """Those of these episodes that are not played today as they are published. `task` may have fewer instances."""
    tables = References(name).published(label).tables
    stale = []
    for match in matches(name, label, task):
        values = play_values(match.labelled.policy, cases_at(match.task, spots))
        for spot, value in zip(spots, values.tolist(), strict=True):
            if not np.isclose(value, published := tables[match.key][spot], REPLAY_TOLERANCE, 0):
                stale.append(f"{match.title}, {spot}: {value} today, and {published} as published")
    return stale


def check(name: str, labels: Sequence[str]) -> None:
    references = References(name)
    tasks = make_tasks(TABLES[name].selection())
    faults = [f"{task.name} has other episodes today" for task in tasks if references.keys.get(task.name) != task.key]
    for label in labels or references.labels:
        for task in _tasks_of(references, label, tasks):
            faults += stale_episodes(name, label, task, [Spot(0, 0), Spot(len(task.instances) - 1, task.orders - 1)])
    if faults:
        raise SystemExit("\n".join(faults))
    print(f"The sample of each row of {name} is played today as it is published.")


def time_all(name: str) -> None:
    references = References(name)
    tasks = make_tasks(TABLES[name].selection())
    seconds: dict[str, dict[str, Seconds]] = {}
    with threadpool_limits(1):
        for label in references.labels:
            played = _tasks_of(references, label, tasks)
            seconds[label] = {task.name: _timed(next(matches(name, label, task))) for task in played}
            typical = Seconds(*np.median(list(seconds[label].values()), axis=0) * 1e6)
            print(f"{label}: {typical.as_evaluated:,.1f} us as evaluated, {typical.singly:,.1f} us singly", flush=True)
    references.write_times(_processor(), seconds)


def _tasks_of(references: References, label: str, tasks: Sequence[Task]) -> list[Task]:
    keys = references.published(label).keys
    return [task for task in tasks if task.name in keys]


def _timed(match: Match) -> Seconds:
    """The first episodes one at a time, and then the evaluation's first batch. A median leaves out compiling."""
    task = match.task
    policy = match.labelled.policy
    spots = [Spot(index, order) for index in range(len(task.instances)) for order in range(task.orders)]

    def per_decision(chosen: Sequence[Spot], player: Callable[..., Played]) -> list[float]:
        cases = cases_at(task, chosen)
        tallies, error = player(policy, cases)
        if error is not None:
            raise error
        return [tally.seconds / case.instance.n_items for tally, case in zip(tallies, cases, strict=True)]

    by_order = sorted(spots, key=lambda spot: spot.order)
    if task.past > LONGEST_SHORT_PAST:  # a run studies each such past once, for all the episodes that share it
        play(policy, cases_at(task, by_order[-SHARED_DRAWS:]))
    started = time.monotonic()
    singly: list[float] = []
    for spot in by_order[:MOST_TIMED_EPISODES]:
        singly += per_decision([spot], play_singly)
        if len(singly) >= FEWEST_TIMED_EPISODES and time.monotonic() - started > TIMED_SECONDS:
            break
    as_evaluated = singly
    if can_batch(policy):
        batch = spots[next(pieces(policy, [task.instances[spot.instance] for spot in spots]))]
        per_decision(batch[:2], play)  # compiles
        as_evaluated = per_decision(batch, play)
    return Seconds(*(float(f"{np.median(each):.3g}") for each in (as_evaluated, singly)))


def _processor() -> str:
    cpus = Path("/proc/cpuinfo")
    lines = cpus.read_text(encoding="utf-8").splitlines() if cpus.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=TABLES)
    parser.add_argument("labels", nargs="*")
    parser.add_argument("--jobs", type=int, default=1)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--times", action="store_true")
    instead.add_argument("--check", action="store_true")
    arguments = parser.parse_intermixed_args()
    known = TABLES[arguments.suite].policies
    if unknown := [label for label in arguments.labels if label not in known]:
        parser.error(f"{arguments.suite} has no row {unknown[0]!r}; choose from: {'; '.join(known)}")
    if arguments.times and arguments.labels:
        parser.error("times compare only within one run, so --times takes no labels")
    if arguments.times:
        time_all(arguments.suite)
    elif arguments.check:
        check(arguments.suite, arguments.labels)
    else:
        play_missing(arguments.suite, arguments.labels, arguments.jobs)


if __name__ == "__main__":
    main()
