"""What a run is compared with, though it does not play it: our references, or the rows of a results folder."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from sgap_baselines.evaluation.episodes import WithCopies, as_with_copies, value_tables
from sgap_baselines.evaluation.figures import as_one_run, with_leads
from sgap_baselines.evaluation.records import Row, relabelled
from sgap_baselines.evaluation.references import SOURCE, References, published_names
from sgap_baselines.evaluation.remarks import on_release
from sgap_baselines.evaluation.results import Results, load_results
from sgap_baselines.evaluation.store import COPIES_FILE, RESULTS_FORMAT, RESULTS_VERSION, read_configuration
from sgap_baselines.evaluation.suites import Suite
from sgap_baselines.evaluation.summary import labels_of
from sgap_baselines.evaluation.task import Task, episodes_key
from sgap_baselines.evaluation.tasks import Selection, suite_title
from sgap_baselines.policies.registry import all_specs
from sgap_env import SgapError
from sgap_env.errors import unknown_name
from sgap_env.support.arrays import Floats
from sgap_env.support.files import read_record


@dataclass
class Against:
    """Rows from elsewhere, of this run's episodes.

    Attributes:
        rows: Each with its `source`.
        tables: Their values, by task and label.
        targets: The labels over which the other rows' leads are given.
    """

    rows: list[Row] = field(default_factory=list)
    tables: dict[tuple[str, str], Floats] = field(default_factory=dict)
    targets: set[str] = field(default_factory=set)

    def add(self, rows: Sequence[Row], tables: Mapping[tuple[str, str], Floats], are_targets: bool = True) -> None:
        new = [row for row in rows if (row["task"], row["policy"]) not in self.tables]
        self.rows += new
        self.tables |= {key: tables[key] for row in new if (key := (row["task"], row["policy"])) in tables}
        if are_targets:
            self.targets |= {row["policy"] for row in rows}

    def join(self, results: Results, tasks: Sequence[Task]) -> None:
        """Add the rows to a run's. One that the run has played alike counts once, and a namesake is told apart."""
        names = [task.name for task in tasks]
        played, _ = value_tables(results.episodes) if self.rows else ({}, {})
        labels = self._new_labels(results.rows, played)
        held = {(row["task"], row["policy"]) for row in results.rows}
        copies = [relabelled(row, labels) for row in self.rows]
        copies = [row for row in copies if (row["task"], row["policy"]) not in held]
        if copies:
            renamed = {(task, labels.get(label, label)): table for (task, label), table in self.tables.items()}
            tables = {key: table for key, table in renamed.items() if key not in held}
            so_far = as_with_copies(results.episodes)
            seedings = {task.name: task.seeding for task in tasks}
            results.episodes = WithCopies(so_far.played, {**so_far.copied, **tables}, seedings)
            rows = sorted([*results.rows, *copies], key=lambda row: names.index(row["task"]))
            results.rows = as_one_run(rows, results.episodes, results.instances)
        if self.targets:
            targets = {labels.get(label, label) for label in self.targets}
            results.rows = with_leads(results.rows, results.episodes, results.instances, targets)

    def _new_labels(self, rows: Sequence[Row], played: Mapping[tuple[str, str], Floats]) -> dict[str, str]:
        own = {row["policy"] for row in rows}
        differing = set()
        for row in (row for row in self.rows if row["policy"] in own):
            keys = [(row["task"], label) for label in labels_of(row)]
            if not all(key in played and np.array_equal(played[key], self.tables[key]) for key in keys):
                differing.add(row["policy"])
        taken = own | {row["policy"] for row in self.rows}
        labels: dict[str, str] = {}
        for label, source in {row["policy"]: row["source"] for row in self.rows if row["policy"] in differing}.items():
            labels[label] = f"{label} ({source})"
            while labels[label] in taken:
                labels[label] += "'"
        return labels


def find_against(selection: Selection, tasks: Sequence[Task], labels: Collection[str]) -> Against:
    """`labels` are those that the run plays. Raises an SgapError unless what is asked for played the same episodes."""
    given = selection.against
    against = Against()
    if given is None:
        pass
    elif not isinstance(given, str | PathLike):
        raise SgapError(f'against must be "{SOURCE}", a results folder or the label of a row; got {given!r}')
    elif given == SOURCE:
        rows, episodes = _references(selection, tasks).copies()
        against.add(rows, episodes.copied)
    elif str(given) in labels:
        against.targets.add(str(given))
    elif isinstance(given, PathLike) or Path(given, "run.json").exists():
        _add_folder(against, Path(given), tasks)
    else:
        references = _references(selection, tasks, f"{given!r} is no results folder and no policy of this run, and ")
        if given in references.left_out:
            raise SgapError(f"{given} has no reference, since {references.left_out[given]}; name it as a policy too")
        if given not in references.labels:
            raise SgapError(f"{unknown_name('reference', given, references.labels)}; or a results folder")
        rows, episodes = references.copies([given])
        against.add(rows, episodes.copied)
    _add_slow_ceilings(against, selection, tasks)
    return against


def copied_earlier(folder: Path | None, with_targets: bool) -> Against:
    """The copies that a results folder holds already, and what its leads are over."""
    against = Against()
    if folder is None or not all((folder / name).exists() for name in (COPIES_FILE, "results.json")):
        return against
    rows: list[Row] = read_record(folder / "results.json", RESULTS_FORMAT, RESULTS_VERSION)["rows"]
    tables = WithCopies.read_copies(folder / COPIES_FILE, played=[]).copied
    against.add([row for row in rows if row.get("source")], tables, are_targets=False)
    if with_targets:
        against.targets = {label for row in rows for label in row.get("leads") or ()}
    return against


def references_of(selection: Selection, tasks: Sequence[Task]) -> References | None:
    """Those of the run's suite, if it is one of ours and is played as they were."""
    if not isinstance(selection.suite, Suite):
        return None
    names = [name for name in published_names() if name.startswith(selection.suite.name)]
    title = suite_title(selection, tasks)
    return next((each for each in map(References, names) if each.title == title), None)


def _references(selection: Selection, tasks: Sequence[Task], preamble: str = "") -> References:
    references = references_of(selection, tasks)
    if references is None:
        titles = ", ".join(References(name).title for name in published_names())
        raise SgapError(
            f"{preamble}there are no references for {suite_title(selection, tasks) or tasks[0].name}, but only for "
            f"{titles}. Play one of those with its own instances, orders, seed, past and node limit, "
            "or play the baselines yourself and compare against their folder"
        )
    if changed := [task.name for task in tasks if references.keys.get(task.name) != task.key]:
        raise SgapError(
            f"the references of {references.title} are of other episodes than this machine draws for "
            f"{', '.join(changed)}: their fingerprints differ. Play the baselines yourself, and report this"
        )
    return references


def _add_folder(against: Against, folder: Path, tasks: Sequence[Task]) -> None:
    results = load_results(folder)
    if on_release(results.rows):
        raise SgapError(f"an earlier release stored {folder}; repeat its command before comparing against it")
    configuration = read_configuration(folder)
    keys = {each["name"]: episodes_key(each, configuration["seed"]) for each in configuration["tasks"]}
    tables, _ = value_tables(results.episodes)
    for task in tasks:
        name = next((name for name in (task.name, *keys) if keys.get(name) == task.key), None)
        if name is None:
            raise SgapError(
                f"{folder} does not hold the episodes of {task.name}: no task there has the same instances, orders, "
                "seed and past"
            )
        rows = [_copied(row, task, folder) for row in results.rows if row["task"] == name]
        own = {(task.name, label): table for (each, label), table in tables.items() if each == name}
        for label in (label for row in rows for label in labels_of(row)):
            if np.shape(own.get((task.name, label), ())) != (len(task.instances), task.orders):
                raise SgapError(f"the episodes of {label} on {name} are missing from {folder}")
        against.add(rows, own)


def _copied(row: Row, task: Task, folder: Path) -> Row:
    """Without its worst instance, whose episodes stay behind."""
    copy: Row = {**row, "task": task.name, "source": row.get("source") or str(folder), "leads": None}
    copy["worst_ratio"] = copy["worst_ratio_low"] = copy["worst_ratio_high"] = None
    copy["worst_instance"] = copy["worst_verdict"] = None
    return copy


def _add_slow_ceilings(against: Against, selection: Selection, tasks: Sequence[Task]) -> None:
    """Where each instance has a law of its own, the ceiling must solve each. So every run gets the published one."""
    references = references_of(selection, tasks)
    if references is None:
        return
    lawless = {task.name: task for task in tasks if task.catalogue is None}
    labels = [label for label, spec in all_specs().items() if spec.is_ceiling and label in references.labels]
    labels = [label for label in labels if lawless and references.is_current(references.published(label))]
    rows, episodes = references.copies(labels)
    rows = [row for row in rows if row["task"] in lawless and lawless[row["task"]].key == references.keys[row["task"]]]
    against.add(rows, episodes.copied, are_targets=False)
