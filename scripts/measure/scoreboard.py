"""The part of results.py that fills the scoreboard from the references."""

import hashlib
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple, get_args

from publishing import publish
from sgap_baselines.evaluation.records import Information, Row
from sgap_baselines.evaluation.references import References, published_names
from sgap_baselines.evaluation.statistics import Estimate
from sgap_baselines.evaluation.suites import OURS
from sgap_baselines.evaluation.wording import interval, marks
from sgap_baselines.report.standings import Column, Standings, can_be_best, standings, with_all_marks

OPEN_BELOW = 0.95  # of the ceiling
PACE_SETTER = "resolve"
FAST_FACTOR = 10
WITH_A_FAST_TRACK = ("fewshot",)
NOT_TIMED = "not timed"

# Whether a row is on a track, given the rows of its task. None if the times that would tell are missing.
Track = Callable[[Row, Sequence[Row]], bool | None]


class Table(NamedTuple):
    headings: list[str]
    lines: list[list[str]]


def any_time(row: Row, rows: Sequence[Row]) -> bool:
    return True


def fast(row: Row, rows: Sequence[Row]) -> bool | None:
    pace = next((each["seconds_per_decision"] for each in rows if each["policy"] == PACE_SETTER), None)
    own = row["seconds_per_decision"]
    return own <= FAST_FACTOR * pace if own and pace else None


def _seconds(row: Row) -> list[float]:
    return [row["seconds_per_decision"] or 0.0, row["seconds_singly"] or 0.0]


def scoreboard(jobs: int) -> None:
    names = [name for suite in OURS for name in published_names() if name.partition("-")[0] == suite]
    lines = []
    for references in map(References, names):
        for name, table in tables(references).items():
            publish(name, *table)
        left_out = "; ".join(f"{label}, since {why}" for label, why in references.left_out.items())
        lines.append([references.title, references.timed_on or NOT_TIMED, left_out, hash_of(references)])
    publish("boards", ["suite", "timed on one core of", "left out", "hash of its references"], lines)


def hash_of(references: References) -> str:
    """A test tells by it that the page is stale, without computing the intervals again."""
    rows = [(label, references.published(label).digest) for label in references.labels]
    times = references.folder / "times.json"
    timed = times.read_text(encoding="utf-8") if times.exists() else ""
    return hashlib.sha256(repr((rows, references.keys, timed)).encode()).hexdigest()[:8]


def tables(references: References) -> dict[str, Table]:
    """A suite's methods, its tasks, and each method on each task."""
    results = references.results()
    ratios = standings(results, "ratio")
    shares = standings(results, "share")
    scores = shares if shares.tasks.keys() == ratios.tasks.keys() else ratios
    tracks: dict[str, Track] = {"any time": any_time}
    if references.name in WITH_A_FAST_TRACK:
        tracks["fast"] = fast
    return {
        f"{references.name}-methods": _methods(scores, tracks),
        f"{references.name}-tasks": _tasks(ratios, shares, tracks),
        f"{references.name}-scores": _matrix(scores),
    }


def _methods(scores: Standings, tracks: dict[str, Track]) -> Table:
    headings = ["method", scores.measure, "to the best", "information", "µs as evaluated", "µs one at a time"]
    rows_by_task = {task: _rows(column) for task, column in scores.tasks.items()}
    lines = []
    for label, rows in scores.methods.items():
        cell = scores.means.get(label)
        score = f"plays {len(rows)} of {len(scores.tasks)} tasks" if cell is None else _figure(cell.figure)
        behind = "" if cell is None else _figure(cell.to_best, "+z.3f") if cell.to_best else "best"
        times = [_microseconds(each) for each in zip(*map(_seconds, rows), strict=True)]
        line = [_name(rows), score, behind, information(rows), *times]
        if "fast" in tracks:
            admitted = [fast(row, rows_by_task[row["task"]]) for row in rows]
            line.append(NOT_TIMED if None in admitted else f"{admitted.count(True)} of {len(rows)}")
        lines.append(line)
    return Table([*headings, *(["tasks on the fast track"] if "fast" in tracks else [])], lines)


def _tasks(ratios: Standings, shares: Standings, tracks: dict[str, Track]) -> Table:
    headings = ["task"]
    for name in tracks:
        suffix = f" ({name})" if len(tracks) > 1 else ""
        titles = ["best", "its ratio", *(["its share", "open"] if shares.tasks else [])]
        headings += [title + suffix for title in titles]
    lines = []
    for task, column in ratios.tasks.items():
        line = [task]
        for track in tracks.values():
            cells = standing_on(track, column, shares.tasks.get(task))
            line += cells if shares.tasks else cells[:2]
        lines.append(line)
    return Table(headings, lines)


def standing_on(track: Track, ratios: Column, shares: Column | None) -> list[str]:
    """A task's best method on a track, its ratio and its share, and whether the task is open."""
    rows = _rows(ratios)
    ranked = shares or ratios
    admitted = {label: track(cell.rows[0], rows) for label, cell in ranked.items() if can_be_best(cell.rows)}
    best = next((label for label, is_admitted in admitted.items() if is_admitted is not False), None)
    if best is None or admitted[best] is None:
        return [NOT_TIMED if best else "", "", "", ""]
    if shares is None:
        return [_name(ratios[best].rows), _figure(ratios[best].figure), "", "no ceiling"]
    share = shares[best].figure
    return [_name(ratios[best].rows), _figure(ratios[best].figure), _figure(share), _openness(share)]


def _openness(share: Estimate) -> str:
    is_close = share.low is None or share.high is None or share.low < OPEN_BELOW <= share.high
    return ("open" if share.mean < OPEN_BELOW else "closed") + (", but within its interval" if is_close else "")


def _matrix(scores: Standings) -> Table:
    lines = [
        [
            _name(rows),
            *(f"{column[label].figure.mean:.3f}" if label in column else "" for column in scores.tasks.values()),
        ]
        for label, rows in scores.methods.items()
    ]
    return Table([scores.measure, *scores.tasks], lines)


def information(rows: Sequence[Row]) -> str:
    """All that the method had, in any of its tasks."""
    steps = [row["training_steps"] / 1e6 for row in rows if row["training_steps"] is not None]
    words = []
    for kind in get_args(Information):
        if any(kind in (row["information"] or ()) for row in rows):
            words.append(f"trained, {_span(min(steps), max(steps))} million steps" if kind == "trained" else kind)
    return "; ".join(words) or "none"


def _span(least: float, most: float) -> str:
    return f"{most:g}" if least == most else f"{least:g} to {most:g}"


def _rows(column: Column) -> list[Row]:
    return [cell.rows[0] for cell in column.values()]


def _name(rows: Sequence[Row]) -> str:
    """Shipped weights are named with their version."""
    row = with_all_marks(rows)
    version = row["version"] or ""
    return (version if version.startswith(f"{row['policy']}@") else row["policy"]) + marks(row)


def _figure(figure: Estimate, style: str = ".3f") -> str:
    return f"{figure.mean:{style}} {interval(figure.low, figure.high, style)}"


def _microseconds(seconds: Sequence[float]) -> str:
    return f"{float(f'{1e6 * statistics.median(seconds):.2g}'):,.12g}" if all(seconds) else NOT_TIMED
