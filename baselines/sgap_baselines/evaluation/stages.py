"""The stages of a comparison: checking what is stored, bounds, episodes, each policy's worst instance, and rows."""

import functools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sgap_baselines.evaluation import bounds
from sgap_baselines.evaluation.identity import reaches_users_code
from sgap_baselines.evaluation.labelled import LabelledPolicy
from sgap_baselines.evaluation.records import EpisodeRecord, Failure, Place, Row
from sgap_baselines.evaluation.repeating import DOES_NOT_REPEAT, REPLAY_TOLERANCE, Unplayed
from sgap_baselines.evaluation.resuming import CodeIdentity, after_playing, changed_value, sampled, with_state
from sgap_baselines.evaluation.rows import Outcome, highest_ratio, task_rows
from sgap_baselines.evaluation.sharing import data_groups
from sgap_baselines.evaluation.store import Key, Store
from sgap_baselines.evaluation.task import Task
from sgap_baselines.evaluation.work import (
    Done,
    Raced,
    Raised,
    Spot,
    cases_at,
    fresh_orders,
    play_spots,
    race,
    race_budget,
)
from sgap_baselines.playing.batch import Tally
from sgap_baselines.playing.play import pieces
from sgap_baselines.playing.workers import Workers
from sgap_baselines.policies.base import spec_of
from sgap_env import SgapError

Progress = Callable[[str, int, int], object]  # the stage, and how much of how much is done
BOUND_TOLERANCE = 1e-7  # of the solvers


class Match(NamedTuple):
    """One policy on one task."""

    task: Task
    labelled: LabelledPolicy

    @property
    def key(self) -> tuple[str, str]:
        return self.task.name, self.labelled.label

    @property
    def title(self) -> str:
        return f"{self.labelled.label} on {self.task.name}"

    def place(self, spot: Spot) -> Place:
        task = self.task
        return {
            "task": task.name,
            "policy": self.labelled.label,
            "instance": spot.instance,
            "instance_seed": task.seeds[spot.instance] if task.seeds else None,
            "order": spot.order,
            "seed": task.episode_seed(*spot),
        }


def match_of(task: Task, labelled: LabelledPolicy) -> Match:
    return Match(task.for_planning if spec_of(labelled.policy).reads_past else task, labelled)


class _Piece(NamedTuple):
    """Episodes that are played at once. They are always cut alike, so no result depends on where a run resumed."""

    match: Match
    spots: Sequence[Spot]

    def episode_keys(self) -> list[Key]:
        return [(*self.match.key, *spot) for spot in self.spots]

    def call(self) -> Callable[[], Done]:
        cases = cases_at(self.match.task, self.spots)
        return functools.partial(play_spots, self.match.labelled.policy, self.spots, cases)


def _pieces(match: Match, spots: Sequence[Spot]) -> Iterator[_Piece]:
    instances = [match.task.instances[spot.instance] for spot in spots]
    return (_Piece(match, spots[part]) for part in pieces(match.labelled.policy, instances))


def unplayed_policies(matches: list[Match]) -> dict[str, Unplayed]:
    """Those with a user's code, by the match's title. Take them before any episode."""
    return {
        match.title: Unplayed(match.labelled.policy) for match in matches if reaches_users_code(match.labelled.policy)
    }


class Stages:
    """Call the methods in the order in which they stand."""

    def __init__(self, matches: list[Match], store: Store, workers: Workers, progress: Progress) -> None:
        self.matches = matches
        self.store = store
        self.workers = workers
        self.progress = progress
        self._failures: dict[tuple[str, str], Failure] = {}

    def check_stored_episodes(self, code: dict[str, CodeIdentity]) -> None:
        """Each policy must repeat a few of its stored episodes, or all where its identity leaves a doubt."""
        stored: dict[Key, list[Spot]] = defaultdict(list)
        for episode in self.store.episodes.in_order():
            stored[episode["task"], episode["policy"]].append(Spot(episode["instance"], episode["order"]))
        few = [
            (match, [stored[match.key][index] for index in sampled(len(stored[match.key]))]) for match in self.matches
        ]
        self._replay(few)
        titles = {match.title for match in self.matches}
        begun = {match.title for match in self.matches if stored[match.key]}
        code = {title: each for title, each in self.store.code.items() if title not in titles} | code
        doubted = set()
        for title, earlier in self.store.code.items():
            if title not in begun:
                continue
            if path := changed_value(earlier, code[title]):
                raise SgapError(
                    f"the folder holds a run with a different configuration: {title} has changed, at {path}; "
                    "give it another label, or choose another folder"
                )
            if code[title]["parts"] != earlier["parts"]:
                doubted.add(title)
            code[title] = with_state(code[title], earlier["state"])
        in_doubt = [match for match in self.matches if not self.store.knows_policies or match.title in doubted]
        self._replay([(match, stored[match.key]) for match in in_doubt], "Checking stored episodes")
        self.store.keep_code(code)
        self.workers.callback(self._keep_what_playing_changed)  # also after Ctrl-C

    def find_bounds(self, tasks: list[Task], expected: bool) -> None:
        unknown = []
        for task in tasks:
            stored = {} if self.store.outdated else self.store.instances.records
            missing = [index for index in range(len(task.instances)) if (task.name, index) not in stored]
            exact = None
            if task.catalogue is not None and task.problem.aims_at_value:
                exact = bounds.exact_bounds(task.catalogue, [task.instances[index] for index in missing])
            for place, index in enumerate(missing):
                if known := exact[place] if exact else bounds.known_bounds(task.instances[index], task.node_limit):
                    self._keep_bounds(task, index, known)
                else:
                    unknown.append((task, index))
        if not unknown:
            return
        if expected:
            message = f"no bounds are shipped for {len(unknown)} of the suite's instances; computing them"
            warnings.warn(message, stacklevel=3)
        calls = (
            ((task, index), functools.partial(bounds.solve, task.instances[index], task.node_limit))
            for task, index in unknown
        )
        self.progress("Bounding the optima", 0, len(unknown))
        for done, ((task, index), solution) in enumerate(self.workers.run(calls), 1):
            self._keep_bounds(task, index, bounds.remember(task.instances[index], task.node_limit, solution))
            self.progress("Bounding the optima", done, len(unknown))

    def play_tables(self) -> None:
        work: list[_Piece] = []
        for match in self.matches:
            indices = range(len(match.task.instances))
            orders = range(match.task.orders)
            work += _pieces(match, [Spot(index, order) for index in indices for order in orders])
        self._play("Playing", work)

    def find_worst_instances(self) -> None:
        waiting = [match for match in self._unfailed() if match.key not in self.store.worst.records]
        calls = ((match, self._race(match)) for match in waiting)
        for done, (match, raced) in enumerate(self.workers.run(calls), 1):
            for index, value in enumerate(raced.highest_values):
                self._check_bound(match, index, value)
            if raced.raised is None:
                self.store.worst.add(
                    [{"task": match.task.name, "policy": match.labelled.label, "instance": raced.worst}]
                )
            else:
                self._fail(match, raced.raised)
            self.progress("Finding the worst instances", done, len(waiting))

    def play_worst_instances(self) -> None:
        work = [piece for match in self._unfailed() for piece in _pieces(match, self._fresh_spots(match))]
        self._play("Playing those again", work)

    def check_repeating(self, unplayed: dict[str, Unplayed]) -> None:
        """A user's policy plays a few of its episodes again, in this process. A fault shows in all its rows."""
        faulty = set()
        for match in self._unfailed():
            label = match.labelled.label
            if match.title not in unplayed or label in faulty:
                continue
            episodes = [episode for row in self._table(match) for episode in row]
            few = [episodes[index] for index in sampled(len(episodes))]
            cases = cases_at(match.task, [Spot(each["instance"], each["order"]) for each in few])
            if not unplayed[match.title].repeats(cases, [each["value"] for each in few]):
                faulty.add(label)
                warnings.warn(f"{label}: {DOES_NOT_REPEAT}", stacklevel=3)
        for match in self.matches:
            if match.labelled.label in faulty:
                match.labelled.note(DOES_NOT_REPEAT)

    def rows(self, tasks: list[Task]) -> list[Row]:
        outcomes: dict[str, list[Outcome]] = defaultdict(list)
        for match in self._unfailed():
            fresh = self._episodes(match, self._fresh_spots(match))
            outcomes[match.task.name].append(Outcome(match.task, match.labelled, self._table(match), fresh))
        groups = data_groups(tasks)
        rows = []
        for task in tasks:
            rows += task_rows(task, self._bounds(task), outcomes[task.name], groups.get(task.name))
        return rows

    def failures(self) -> list[Failure]:
        return [self._failures[key] for key in sorted(self._failures)]

    def _keep_what_playing_changed(self) -> None:
        policies = {match.title: match.labelled.policy for match in self.matches}
        played = {title: each for title, each in self.store.code.items() if title in policies}
        changed = {title: after_playing(each, policies[title]) for title, each in played.items()}
        self.store.keep_code(self.store.code | changed)

    def _replay(self, wanted: list[tuple[Match, list[Spot]]], stage: str | None = None) -> None:
        work = [piece for match, spots in wanted for piece in _pieces(match, spots)]
        for count, (piece, done) in enumerate(self.workers.run((piece, piece.call()) for piece in work), 1):
            stored = [self.store.episodes.records[key]["value"] for key in piece.episode_keys()]
            values = [tally.value for tally in done.tallies]
            if done.raised or not np.allclose(values, stored, REPLAY_TOLERANCE, 0):
                cause = f" (it raises {done.raised.error})" if done.raised else ""
                raise SgapError(
                    f"{piece.match.labelled.label} does not repeat its stored episodes{cause}, "
                    "so this is a different run; give it another label, or choose another folder"
                )
            if stage:
                self.progress(stage, count, len(work))

    def _play(self, stage: str, work: list[_Piece]) -> None:
        stored = self.store.episodes.records
        missing = [piece for piece in work if not all(key in stored for key in piece.episode_keys())]
        total = sum(len(piece.spots) for piece in work)
        count = total - sum(len(piece.spots) for piece in missing)
        if missing:
            self.progress(stage, count, total)
        calls = ((piece, piece.call()) for piece in missing if piece.match.key not in self._failures)
        for piece, done in self.workers.run(calls):
            played = zip(piece.spots, done.tallies, strict=False)  # fewer after a failure
            self.store.episodes.add([_record(piece.match, spot, tally) for spot, tally in played])
            if done.raised is not None:
                self._fail(piece.match, done.raised)
            count += len(piece.spots)
            self.progress(stage, count, total)
        for piece in work:
            for episode in filter(None, map(stored.get, piece.episode_keys())):
                self._check_bound(piece.match, episode["instance"], episode["value"])

    def _race(self, match: Match) -> Callable[[], Raced]:
        totals = np.array([math.fsum(episode["value"] for episode in row) for row in self._table(match)])
        upper_bounds = np.array([each.upper_bound for each in self._bounds(match.task)])
        policy = match.labelled.policy
        return functools.partial(
            race, match.task.cases(), policy, race_budget(match.task, policy), totals, upper_bounds
        )

    def _fail(self, match: Match, raised: Raised) -> None:
        """The earliest episode is kept, whichever finished first."""
        known = self._failures.get(match.key)
        if known is None or raised.spot < (known["instance"], known["order"]):
            self._failures[match.key] = {
                **match.place(raised.spot),
                "error": raised.error,
                "traceback": raised.traceback,
            }

    def _check_bound(self, match: Match, index: int, value: float) -> None:
        bound = self.store.instances.records[match.task.name, index]["upper_bound"]
        if value <= bound * highest_ratio(match.labelled.policy) * (1 + BOUND_TOLERANCE):
            return
        cause = "The stored bound is wrong: delete instances.jsonl and the cache of bounds, and report this"
        if match.task.instances[index].fingerprint() is None:
            cause = "So the objective is not monotone and submodular, or gives one set different values"
        raise SgapError(
            f"{match.labelled.label} got {value:.10g} on instance {index} of {match.task.name}, "
            f"which the optimum's upper bound of {bound:.10g} rules out. {cause}"
        )

    def _keep_bounds(self, task: Task, index: int, found: bounds.Bounds) -> None:
        if found.value <= 0:
            raise SgapError(f"nothing of value fits a budget in instance {index} of {task.name}, so it has no ratio")
        self.store.instances.add(
            [{"task": task.name, "instance": index, "value": found.value, "upper_bound": found.upper_bound}],
            replace=True,
        )

    def _bounds(self, task: Task) -> list[bounds.Bounds]:
        records = (self.store.instances.records[task.name, index] for index in range(len(task.instances)))
        return [bounds.Bounds(record["value"], record["upper_bound"]) for record in records]

    def _unfailed(self) -> list[Match]:
        return [match for match in self.matches if match.key not in self._failures]

    def _fresh_spots(self, match: Match) -> list[Spot]:
        if match.key not in self.store.worst.records:
            return []
        worst = self.store.worst.records[match.key]["instance"]
        return [Spot(worst, order) for order in fresh_orders(match.task, match.labelled.policy)]

    def _episodes(self, match: Match, spots: Sequence[Spot]) -> list[EpisodeRecord]:
        return [self.store.episodes.records[(*match.key, *spot)] for spot in spots]

    def _table(self, match: Match) -> list[list[EpisodeRecord]]:
        indices = range(len(match.task.instances))
        orders = range(match.task.orders)
        return [self._episodes(match, [Spot(index, order) for order in orders]) for index in indices]


def _record(match: Match, spot: Spot, tally: Tally) -> EpisodeRecord:
    return {
        **match.place(spot),
        "fresh": spot.order >= match.task.orders,
        "value": tally.value,
        "actions": tally.actions,
        "spent": tally.spent,
        "invalid_actions": tally.invalid_actions,
        "queries": tally.queries,
        "reveals": tally.reveals,
        "certified": tally.certified,
        "seconds": round(tally.seconds, 9),
    }
