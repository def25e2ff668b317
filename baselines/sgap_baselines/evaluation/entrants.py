"""The policies of a comparison: their labels, and what identifies them in a results folder."""

import contextlib
import csv
import functools
import hashlib
import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sgap_baselines.evaluation.tasks import Task
from sgap_baselines.policies.base import Policy
from sgap_baselines.policies.registry import BASELINES, applicable_baselines, as_policy, online_optimum_text
from sgap_env import SgapError

ALL_BASELINES = "baselines"
DEFAULT_POLICIES = (ALL_BASELINES, "generalist")
_BUILT_IN = tuple(kind for name, kind in BASELINES.items() if name != "hedged")


@dataclass(frozen=True)
class Entrant:
    label: str
    policy: Policy
    identity: str
    curve: list[tuple[int, float]] | None = None  # of a training folder

    @property
    def is_rival(self) -> bool:
        """Whether it can be the best baseline: ours, within the budgets, and told no more than the others."""
        return type(self.policy) in _BUILT_IN and not self.policy.overflow and not self.policy.privileged

    @property
    def method(self) -> str | None:
        """Shared by training seeds: runs of one config, or labels such as "ppo#1" and "ppo#2"."""
        name, mark, _ = self.label.rpartition("#")
        return name if mark else getattr(self.policy, "method", None)


def enter(policies: Any, tasks: list[Task]) -> dict[str, list[Entrant]]:
    """Each task's entrants. A policy sits out the tasks of a suite that it cannot play."""
    given = _labelled(policies)
    entrants: dict[str, list[Entrant]] = {}
    refusals = {}
    for task in tasks:
        entrants[task.name] = []
        for label, policy in _with_baselines(given, task).items():
            player = as_policy(policy, task.family)
            if refusal := next(filter(None, map(player.refusal, task.instances)), None):
                refusals[label] = refusal
            else:
                entrants[task.name].append(Entrant(label, player, _identity(policy, player), _curve(policy)))
    for label, refusal in refusals.items():
        if not any(each.label == label for field in entrants.values() for each in field):
            raise SgapError(refusal if refusal.startswith(label) else f"{label}: {refusal}")
        warnings.warn(f"{label} sits out some tasks: {refusal}", stacklevel=3)
    return entrants


def _labelled(policies: Any) -> dict[str, Any]:
    if policies is None:
        policies = DEFAULT_POLICIES
    if not isinstance(policies, Mapping | list | tuple):
        policies = [policies]
    pairs = policies.items() if isinstance(policies, Mapping) else ((_label(policy), policy) for policy in policies)
    labelled: dict[str, Any] = {}
    for label, policy in pairs:
        policy = str(policy) if isinstance(policy, Path) else policy
        seeds = (
            sorted(Path(policy).glob("seed-*/policy.json"))
            if isinstance(policy, str) and policy not in BASELINES
            else []
        )
        for name, each in [(f"{label}#{path.parent.name[5:]}", str(path.parent)) for path in seeds] or [
            (str(label), policy)
        ]:
            if name in labelled:
                raise SgapError(
                    f"two policies are called {name!r}; list each once, or give a dict from label to policy"
                )
            labelled[name] = each
    if not labelled:
        raise SgapError("there are no policies to evaluate")
    return labelled


def _label(policy: Any) -> str:
    return str(policy) if isinstance(policy, str | Path) else getattr(policy, "__name__", type(policy).__name__)


def _with_baselines(given: dict[str, Any], task: Task) -> dict[str, Any]:
    expanded: dict[str, Any] = {}
    for label, policy in given.items():
        if isinstance(policy, str) and policy == ALL_BASELINES:
            texts = applicable_baselines(task.instances, task.family, task.options)
            expanded |= {name: text for text in texts if (name := text.partition(",")[0]) not in given}
        elif isinstance(policy, str) and policy == "online-optimum":
            expanded[label] = online_optimum_text(task.options)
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


def _identity(given: Any, player: Policy) -> str:
    text = given if isinstance(given, str) else ""
    return hashlib.sha256(f"{text} {_describe(player, 6)}".encode()).hexdigest()[:16]


def _describe(value: Any, depth: int) -> str:
    """Settings, weights and users' code, but no state that playing leaves behind."""
    if isinstance(value, bool | int | float | str | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if not depth or isinstance(value, list | set):
        return ""
    if hasattr(value, "predict") and hasattr(value, "policy"):  # a Stable-Baselines3 model
        parts = [tensor.cpu().numpy() for tensor in value.policy.state_dict().values()]
    elif isinstance(value, tuple | dict):
        parts = list(value.values() if isinstance(value, dict) else value)
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    elif inspect.ismethod(value):
        parts = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        code = value.__code__
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [code.co_code.hex(), code.co_consts, code.co_names, value.__defaults__]
        parts += [each for each in enclosed if not isinstance(each, list | dict | set)]
    else:
        kind = type(value)
        parts, ours = [kind.__qualname__], kind.__module__.startswith("sgap_")
        with contextlib.suppress(TypeError, ValueError):
            for name, parameter in inspect.signature(kind).parameters.items():
                setting = getattr(value, name, None)
                # Our defaults are left out, so that a release may add an option and old folders still resume.
                if not ours or _describe(setting, depth - 1) != _describe(parameter.default, depth - 1):
                    parts += [name, setting]
        if not ours:
            parts += [member for member in vars(kind).values() if inspect.isfunction(member)]
    return f"({','.join(_describe(part, depth - 1) for part in parts)})"
