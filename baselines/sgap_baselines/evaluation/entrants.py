"""The policies of a comparison: their labels, and which tasks each plays."""

import contextlib
import csv
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sgap_baselines.evaluation.tasks import Task
from sgap_baselines.policies.base import Policy, is_unmodified
from sgap_baselines.policies.registry import BASELINES, WRAPPERS, applicable_baselines, policy_for
from sgap_baselines.policies.views import Adapter
from sgap_env import SgapError

ALL_BASELINES = "baselines"
TASK_MARK = "{task}"
_ABSENT = object()
DEFAULT_POLICIES = (ALL_BASELINES, "generalist")
_BUILT_IN = tuple(kind for name, kind in BASELINES.items() if name not in WRAPPERS)


@dataclass(frozen=True)
class Entrant:
    label: str
    policy: Policy
    curve: list[tuple[int, float]] | None = None  # of a training folder
    text: str = ""  # as which the policy was given, if it was text

    @property
    def is_rival(self) -> bool:
        """Whether it can be the best baseline: ours, within the budgets, and told no more than the others."""
        return (
            type(self.policy) in _BUILT_IN
            and is_unmodified(self.policy)
            and not self.policy.overflow
            and not self.policy.privileged
        )

    @property
    def method(self) -> str | None:
        """Shared by training seeds: runs of one config, or labels such as "ppo#1" and "ppo#2"."""
        name, mark, _ = self.label.rpartition("#")
        return name if mark else getattr(self.policy, "method", None)


def enter(policies: Any, tasks: list[Task]) -> dict[str, list[Entrant]]:
    """Each task's entrants. A policy sits out the tasks of a suite that it cannot play."""
    entrants: dict[str, list[Entrant]] = {}
    refusals = {}
    for task in tasks:
        entrants[task.name] = []
        for label, policy in _with_baselines(_labelled(policies, task.name), task).items():
            if policy is _ABSENT:
                refusals[label] = f"{label} has no policy for the task {task.name!r}"
                continue
            player = policy_for(policy, task.tuned_for, task.catalogue)
            if refusal := next(filter(None, map(player.refusal, task.instances)), None):
                refusals[label] = refusal
            else:
                text = policy if isinstance(policy, str) else ""
                entrants[task.name].append(Entrant(label, player, _curve(policy), text))
    for label, refusal in refusals.items():
        if not any(each.label == label for field in entrants.values() for each in field):
            raise SgapError(refusal if refusal.startswith(label) else f"{label}: {refusal}")
        warnings.warn(f"{label} sits out some tasks: {refusal}", stacklevel=3)
    return entrants


def _labelled(policies: Any, task: str) -> dict[str, Any]:
    if policies is None:
        policies = DEFAULT_POLICIES
    if not isinstance(policies, Mapping | list | tuple):
        policies = [policies]
    pairs = policies.items() if isinstance(policies, Mapping) else ((_label(policy), policy) for policy in policies)
    labelled: dict[str, Any] = {}
    for label, policy in pairs:
        for name, each in _by_training_seed(str(label), _for_task(policy, task)).items():
            if name in labelled:
                raise SgapError(
                    f"two policies are called {name!r}; list each once, or give a dict from label to policy"
                )
            labelled[name] = each
    if not labelled:
        raise SgapError("there are no policies to evaluate")
    return labelled


def _for_task(policy: Any, task: str) -> Any:
    """A dict from task to policy, or a path with "{task}" in it, gives each task a policy of its own."""
    if isinstance(policy, dict):
        return policy.get(task, _ABSENT)
    if isinstance(policy, str | Path) and TASK_MARK in str(policy) and not Path(policy).exists():
        return str(policy).replace(TASK_MARK, task)
    return policy


def _by_training_seed(label: str, policy: Any) -> dict[str, Any]:
    """A folder from `sgap train --seeds` holds a policy for each seed."""
    if isinstance(policy, Path):
        policy = str(policy)
    if not isinstance(policy, str) or policy in BASELINES:
        return {label: policy}
    folders = [path.parent for path in sorted(Path(policy).glob("seed-*/policy.json"))]
    if not folders:
        return {label: policy}
    return {f"{label}#{folder.name.removeprefix('seed-')}": str(folder) for folder in folders}


def _label(policy: Any) -> str:
    if isinstance(policy, str | Path):
        return str(policy)
    player = policy.player if isinstance(policy, Adapter) else policy
    return getattr(player, "__name__", type(player).__name__)


def _with_baselines(given: dict[str, Any], task: Task) -> dict[str, Any]:
    expanded: dict[str, Any] = {}
    for label, policy in given.items():
        if isinstance(policy, str) and policy == ALL_BASELINES:
            expanded |= {
                name: name for name in applicable_baselines(task.instances, task.catalogue) if name not in given
            }
        else:
            expanded[label] = policy
    return expanded


def _curve(policy: Any) -> list[tuple[int, float]] | None:
    if not isinstance(policy, str) or policy in BASELINES:
        return None
    with (
        contextlib.suppress(OSError, ValueError, KeyError),
        (Path(policy) / "curve.csv").open(encoding="utf-8") as file,
    ):
        return [(int(row["steps"]), float(row["validation"])) for row in csv.DictReader(file)]
    return None
