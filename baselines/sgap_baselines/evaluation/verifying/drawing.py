"""A folder's tasks and bounds, made again from our own code. Nothing that the folder names is imported or opened."""

import ast
import dataclasses
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from sgap_baselines.evaluation.records import InstanceRecord
from sgap_baselines.evaluation.stages import BOUND_TOLERANCE, Progress, Stages
from sgap_baselines.evaluation.store import Store
from sgap_baselines.evaluation.suites import our_suites
from sgap_baselines.evaluation.task import Task, episodes_key
from sgap_baselines.evaluation.tasks import Selection, make_tasks, suite_title
from sgap_baselines.evaluation.verifying.findings import Findings, WrongError
from sgap_baselines.playing.workers import Workers
from sgap_env.families import FAMILIES
from sgap_env.orders import ORDERS, RANDOM
from sgap_env.support.text import counted, each_once

_TITLE = re.compile(r"(?P<name>\S+) v(?P<version>\d+)(?: in (?P<order>\w+) order)?(?: with a past of (?P<past>\d+))?")


def claimed_suite(title: str | None) -> Selection | None:
    """The run of one of our suites, unmodified, that this title stands for."""
    found = _TITLE.fullmatch(title or "")
    suite = our_suites().get(found["name"]) if found else None
    if not found or suite is None or suite.version != int(found["version"]) or found["order"] not in (None, *ORDERS):
        return None
    return Selection(suite=suite, order=found["order"], past=found["past"] and int(found["past"]))


def draw_suite(selection: Selection, configuration: Mapping[str, Any], findings: Findings) -> dict[str, Task]:
    with warnings.catch_warnings(action="ignore"):  # of tasks that have no recorded order
        tasks = {task.name: task for task in make_tasks(selection)}
    title = suite_title(selection, list(tasks.values()))
    stored = {each["name"]: episodes_key(each, configuration["seed"]) for each in configuration["tasks"]}
    for name in stored | tasks:
        if name not in tasks or stored.get(name) != tasks[name].key:
            raise WrongError(f"the folder claims the suite {title}, but does not have that suite's task {name}")
    findings.checked.append(f"these are all the tasks, instances and orders of our suite {title}")
    return tasks


def draw_tasks(configuration: Mapping[str, Any], offered: Sequence[Task], findings: Findings) -> dict[str, Task]:
    """Those of our families, and those that are among the offered ones."""
    tasks = {}
    for description in configuration["tasks"]:
        name = description["name"]
        is_ours = description["family"] in FAMILIES and description.get("order", RANDOM.name) in ORDERS
        as_run = {
            "name": name,
            "orders": description["orders"],
            "run_seed": description.get("seed", configuration["seed"]),
            "node_limit": description.get("node_limit", configuration["node_limit"]),
        }
        candidates = [
            dataclasses.replace(task, **as_run) for task in (_of_our_family(description) if is_ours else offered)
        ]
        key = episodes_key(description, configuration["seed"])
        if task := next((task for task in candidates if task.key == key), None):
            tasks[name] = task
        elif is_ours:
            raise WrongError(f"the instances of {name} are not those that its family and seeds give")
        else:
            findings.unchecked.append(
                f"the instances, actions and bounds of {name}, which is of files or code that the folder does not "
                "hold. Give --suite with a TOML file that has this task"
            )
    if tasks:
        findings.checked.append(
            f"the instances of {counted(len(tasks), 'task')}, drawn again. They are the author's choice, "
            "and not one of our suites as it is published"
        )
    return tasks


def _of_our_family(description: Mapping[str, Any]) -> list[Task]:
    selection = Selection(
        family=description["family"],
        options={name: ast.literal_eval(text) for name, text in description["options"].items()},
        seeds=description["seeds"],
        orders=description["orders"],
        order=description.get("order"),
        past=description.get("past"),
    )
    return make_tasks(selection)


def check_bounds(
    tasks: Sequence[Task], records: Sequence[InstanceRecord], findings: Findings, progress: Progress
) -> None:
    ours = Store(None, {})
    with Workers(1) as workers:
        Stages([], ours, workers, progress).find_bounds(list(tasks), expected=False)
    stored = {(record["task"], record["instance"]): record for record in records}
    other = []
    for (name, index), record in ours.instances.records.items():
        claimed = stored[str(name), int(index)]
        if not claimed["upper_bound"] >= record["upper_bound"] * (1 - BOUND_TOLERANCE):
            raise WrongError(
                f"instance {index} of {name} has the upper bound {claimed['upper_bound']}, "
                f"and we can prove only {record['upper_bound']}"
            )
        if not all(abs(claimed[end] / record[end] - 1) <= BOUND_TOLERANCE for end in ("value", "upper_bound")):
            other.append(str(name))
    if other:
        findings.unchecked.append(
            f"the bounds of {each_once(other)}, which are not today's. "
            "They raise no ratio, but they weigh the instances otherwise"
        )
    elif tasks:
        findings.checked.append(f"the bounds of {counted(len(ours.instances.records), 'instance')}")
