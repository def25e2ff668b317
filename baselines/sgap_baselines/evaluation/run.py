"""`evaluate`, which compares policies."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sgap_baselines.evaluation.against import copied_earlier, find_against
from sgap_baselines.evaluation.blind_spots import warn_of_blind_spots
from sgap_baselines.evaluation.figures import as_one_run
from sgap_baselines.evaluation.identity import digest, parts_of
from sgap_baselines.evaluation.records import Row
from sgap_baselines.evaluation.remarks import on_release
from sgap_baselines.evaluation.repeating import Unplayed
from sgap_baselines.evaluation.resolving import resolve_policies
from sgap_baselines.evaluation.results import Results, shown_episodes
from sgap_baselines.evaluation.resuming import CodeIdentity, code_identity
from sgap_baselines.evaluation.retuning import retune
from sgap_baselines.evaluation.sharing import warn_of_shared_data
from sgap_baselines.evaluation.stages import Match, Progress, Stages, match_of, unplayed_policies
from sgap_baselines.evaluation.store import PAST_MARK, RESULTS_FORMAT, RESULTS_VERSION, Store, open_store
from sgap_baselines.evaluation.suites import Suite, SuiteLike
from sgap_baselines.evaluation.summary import labels_of
from sgap_baselines.evaluation.tasks import MODIFIED, Selection, make_tasks, suite_title
from sgap_baselines.evaluation.wording import describe_failure
from sgap_baselines.evaluation.work import Spot, cases_at
from sgap_baselines.playing.workers import Workers
from sgap_env import SgapError
from sgap_env.source import FamilyLike
from sgap_env.support.files import read_record


class PolicyFailedWarning(UserWarning):
    """A policy raised. `Results.failures` has the traceback."""


def evaluate(
    policies: Any = None,
    family: FamilyLike | None = None,
    instance: Any = None,
    suite: SuiteLike | None = None,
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
    window: int | None = None,
    test_share: float | None = None,
    order: Any = None,
    tune: bool | None = None,
    time: str | None = None,
    past: int | None = None,
    race: bool | None = None,
    against: str | PathLike[str] | None = None,
    **family_options: Any,
) -> Results:
    """Play every policy on the same instances and orders.

    Give at most one of `family`, `instance` and `suite`. The default is the family "coverage".

    Args:
        policies: A list, or a dict from label to policy. A policy is a name, a training folder, a settings file, a
            `.zip`, or anything that `adapt` takes or returns. The name "baselines" stands for all that apply, and
            "rivals" for those, the planner and the field's published algorithms. The default is the baselines and
            "generalist". In a dict, a policy may be a dict from task to policy; a path may hold "{task}".
        family: A family's name, a function from a seed to an `Instance`, or a `Problem`.
        instance: An `Instance`, a path, a list of either, or a dict from one name to any of those. Data that is
            given twice counts once.
        suite: The name of one of ours, or your own: a `Suite`, a dict with its keys, or a TOML file.
        instances: How many to draw from a family; 20 by default. Of a log's future, up to 200 windows by default.
        orders: Orders per instance; by default 5 for a family, and up to 200 for given instances.
        seed: Picks the evaluation instances and their orders.
        seeds: Instance seeds to use in place of the evaluation seeds.
        jobs: Local processes. No result depends on it.
        out: A folder in which episodes are kept as they finish, so that the same call resumes. A later call may add
            policies, and its results include the folder's earlier rows, copied ones too.
        scheduler: The address of a Dask scheduler to run on.
        node_limit: Branch-and-bound nodes for each optimum's bounds; by default about a second's worth.
        progress: Called with the stage's name, the work done and the stage's total.
        window: Treat each given instance as a log, and play the windows of this many items in its future.
        test_share: The share of a log that is its future; 0.4 by default.
        order: "random", the default; "recorded", to play the items as they came; "rising", "falling" or "clustered";
            or a function from an instance and an rng to its items by arrival.
        tune: Whether first to tune the baselines that are given by their bare names, unless their shipped settings
            were tuned for the task. By default, only with a `window`: then they are tuned on the log's past.
        time: The files' column of arrival times, or "rows" for the order of the rows. By default their column `time`.
        past: Up to how many earlier episodes come with each, for every policy to read through its oracle. If it is
            not given, `planner` and `bayes-selector` get 1,000 where a learner would have trained on such.
        race: False leaves out the search for each policy's worst instance, which takes most of a small run's time.
            The rows' `worst_` fields are then None.
        against: Rows to compare with, without playing them: "reference" for all our published rows of the suite, a
            results folder of the same episodes, or one label, of this run or else of the references. Each other
            policy's row then has its `leads` over them.
        **family_options: For the family, such as `n_items`, or for files those of `load_instance`, such as `columns`.
            Your own function also gets `against`, `order`, `past`, `race`, `tune` and `time` if it takes them.

    Returns:
        The rows and episodes. A policy that raises gets a failure and a warning in place of its row.

    Raises:
        SgapError: For a bad argument, a folder that holds another run, or an episode above an optimum's bound.
    """
    what = {"family": family, "instance": instance, "suite": suite, "window": window, "test_share": test_share}
    counts = {"instances": instances, "orders": orders, "seed": seed, "seeds": seeds}
    how = {"order": order, "past": past, "time": time, "tune": tune, "node_limit": node_limit, "race": race}
    selection = Selection.of(what | counts | how | {"against": against} | family_options)
    tasks = make_tasks(selection)
    is_ours = isinstance(selection.suite, Suite) and selection.suite.is_ours
    folder = None if out is None else Path(out)
    by_task = resolve_policies(policies, tasks)
    labels = {each.label for playing in by_task.values() for each in playing}
    others = find_against(selection, tasks, labels)
    report = progress or (lambda *_: None)
    with Workers(jobs, scheduler) as workers:
        retuned = [retune(task, by_task[task.name], workers, report) for task in tasks if task.tune]
        matches = [match_of(task, labelled) for task in tasks for labelled in by_task[task.name]]
        unplayed = unplayed_policies(matches)
        settings, code = _identities(matches, unplayed) if folder is not None else ({}, {})
        configuration = {
            "tasks": [task.description(selection.seed, selection.node_limit) for task in tasks],
            "policies": settings,
            "seed": int(selection.seed),
            "node_limit": selection.node_limit,
        }
        store = workers.enter_context(open_store(folder, configuration, code))
        stages = Stages(matches, store, workers, report)
        stages.check_stored_episodes(code)
        stages.find_bounds(tasks, expected=is_ours and node_limit is None)
        stages.play_tables()
        if selection.race:
            stages.find_worst_instances()
        stages.play_worst_instances()
        stages.check_repeating(unplayed)
        rows = stages.rows(tasks)
        results = Results(
            rows=rows,
            episodes=[],
            failures=stages.failures(),
            suite=suite_title(selection, tasks, retuned=bool(selection.tune) and any(retuned)),
            curves=_curves(matches),
            instances=store.instances.in_order(),
        )
        kept = [] if folder is None else _keep_earlier(results, folder, labels, store)
        results.episodes = shown_episodes(store.episodes.in_order(), [*kept, *rows])
        if kept:
            names = [task.name for task in tasks]
            joined = sorted([*kept, *rows], key=lambda row: names.index(row["task"]))
            results.rows = as_one_run(joined, results.episodes, results.instances)
        others.join(results, tasks)
        copied_earlier(folder, with_targets=selection.against is None).join(results, tasks)
        if folder is not None:
            results.save(folder)
    warn_of_blind_spots(rows)
    warn_of_shared_data(rows)
    for failure in results.failures:
        warnings.warn(describe_failure(failure), PolicyFailedWarning, stacklevel=2)
    return results


def _keep_earlier(results: Results, folder: Path, labels: set[str], store: Store) -> list[Row]:
    """The rows of the folder's policies that this run does not name. `results` gets their curves and their title."""
    if not store.labels - labels or not (folder / "results.json").exists():
        return []
    earlier = read_record(folder / "results.json", RESULTS_FORMAT, RESULTS_VERSION)
    rows: list[Row] = [row for row in earlier["rows"] if not row.get("source") and labels.isdisjoint(labels_of(row))]
    kept: list[Row] = [{**row, "leads": None} for row in rows]
    if on_release(kept):
        raise SgapError(f"an earlier release stored the rows of {folder}; name all its policies once more")
    results.curves = earlier["curves"] | results.curves
    if kept and str(earlier["suite"]).endswith(MODIFIED):  # as by baselines that were tuned anew
        results.suite = earlier["suite"]
    return kept


def _curves(matches: list[Match]) -> dict[str, list[tuple[int, float]]]:
    """By label, with the task where a label has a policy for each."""
    trained = [(match, match.labelled.curve) for match in matches if match.labelled.curve]
    by_label = {match.labelled.label: curve for match, curve in trained}
    varying = {match.labelled.label for match, curve in trained if curve != by_label[match.labelled.label]}
    return {match.title if match.labelled.label in varying else match.labelled.label: curve for match, curve in trained}


def _identities(
    matches: list[Match], unplayed: dict[str, Unplayed]
) -> tuple[dict[str, dict[str, str]], dict[str, CodeIdentity]]:
    """A hash of our own policies' settings by task and label, and what identifies those with other code."""
    settings: dict[str, dict[str, str]] = {}
    code: dict[str, CodeIdentity] = {}
    for match in matches:
        task, labelled = match
        identity = "code" if match.title in unplayed else digest(parts_of(labelled.policy))
        settings.setdefault(task.name, {})[labelled.label] = identity
        if task.past and not task.conditions.is_past_given:  # so the task's description does not have it
            settings[task.name][labelled.label + PAST_MARK] = digest(task.conditions.description([], task.pasts))
        if identity == "code":
            (probe,) = cases_at(task, [Spot(0, 0)])
            code[match.title], unplayed[match.title].first_values = code_identity(labelled.policy, probe)
    return settings, code
