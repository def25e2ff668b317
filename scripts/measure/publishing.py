"""What the parts of results.py share: where work is kept, and how a table is published.

Each table is a file in results/tables/, and the pages only show those. Run this file to fill the pages from them.
"""

import functools
import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sgap_agents.config import TrainConfig
from sgap_baselines.evaluation.records import Row
from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.scores import TaskScores
from sgap_baselines.evaluation.statistics import estimate
from sgap_baselines.evaluation.summary import scores_by_task
from sgap_baselines.evaluation.wording import interval, marks
from sgap_baselines.playing.workers import Workers
from sgap_baselines.report.tables import markdown_table
from sgap_env.support.files import read_record, write_atomically

ROOT = Path(__file__).resolve().parents[2]
RUNS = ROOT / "runs"
POLICIES = ROOT / "results" / "policies"  # trained for a published row, as SUITE/LABEL/TASK
KEPT_FILES = ("policy.json", "weights.npz", "training.json", "curve.csv")
PAGE = ROOT / "docs" / "results.md"
PAGES = (PAGE, ROOT / "docs" / "scoreboard.md", ROOT / "docs" / "statistics.md")
TABLES = ROOT / "results" / "tables"
TABLE_FORMAT = "sgap-table"
TABLE_VERSION = 1
_PLACE = re.compile(r"(?P<mark><!-- (?P<name>[\w-]+) -->\n)(?:\|.*\n)*(?=<!-- end -->)")
PRICED = ["threshold", "dual-descent", "resolve", "discounted"]
TUNED = ["msvv", *PRICED]
RIVALS = ["planner", "decomposition", "bayes-selector", "primal-beats-dual", "mirror-descent", "kesselheim-toennis"]


def _table_file(name: str) -> Path:
    return TABLES / f"{name}.json"


def published_rows(name: str) -> list[dict[str, str]]:
    """A measured table, each row by heading. So a part does not need another's episodes."""
    if not _table_file(name).exists():
        raise SystemExit(f"{TABLES} has no table {name} yet; measure that part first")
    table = read_record(_table_file(name), TABLE_FORMAT, TABLE_VERSION)
    return [dict(zip(table["headings"], row, strict=True)) for row in table["rows"]]


def published(name: str, column: str) -> dict[str, float]:
    """A column of numbers, by the rows' first cells."""
    return {next(iter(row.values())): float(row[column]) for row in published_rows(name) if row[column]}


def publish(name: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Keep a table, and show it between the two marks of this name."""
    print(markdown_table(headings, rows), flush=True)
    header = json.dumps({"format": TABLE_FORMAT, "version": TABLE_VERSION, "headings": headings}).removesuffix("}")
    lines = ",\n".join(json.dumps(row) for row in rows)
    TABLES.mkdir(parents=True, exist_ok=True)
    write_atomically(_table_file(name), f'{header}, "rows": [\n{lines}\n]}}\n')
    render_pages()
    if not any(f"<!-- {name} -->\n" in page.read_text(encoding="utf-8") for page in PAGES):
        raise SystemExit(
            f"no page has a place for this table; add <!-- {name} --> and <!-- end -->, and run {__file__}"
        )


def rendered(page: str) -> str:
    """With each measured table in its place. One that is not measured yet leaves its place empty."""

    def filled(place: re.Match[str]) -> str:
        path = _table_file(place["name"])
        if not path.exists():
            return place["mark"]
        table = read_record(path, TABLE_FORMAT, TABLE_VERSION)
        return place["mark"] + markdown_table(table["headings"], table["rows"])

    return _PLACE.sub(filled, page)


def render_pages() -> None:
    for page in PAGES:
        write_atomically(page, rendered(page.read_text(encoding="utf-8")))


def train_all(configs: dict[str, TrainConfig], jobs: int) -> dict[str, Any]:
    """Each run's learning curve."""
    from sgap_agents.training import train

    with Workers(jobs) as workers:
        list(workers.run((name, functools.partial(train, config, RUNS / name)) for name, config in configs.items()))
    return {name: np.loadtxt(RUNS / name / "curve.csv", delimiter=",", skiprows=1) for name in configs}


def keep_trained(configs: dict[str, TrainConfig], jobs: int) -> None:
    """Train those that the repository lacks, and keep them there without their checkpoints."""
    missing = {name: config for name, config in configs.items() if not (POLICIES / name).exists()}
    train_all({f"policies/{name}": config for name, config in missing.items()}, jobs)
    for name in missing:
        (POLICIES / name).mkdir(parents=True)
        for file in KEPT_FILES:
            shutil.copy(RUNS / "policies" / name / file, POLICIES / name)


def difference(row: Row, scale: float = 1.0) -> str:
    """To the best baseline."""
    figures = (row["difference"], row["difference_low"], row["difference_high"])
    mean, low, high = (None if each is None else scale * each for each in figures)
    return f"{mean:+.4f} {interval(low, high, '+.4f')}"


def against_best(results: Results, row: Row, scale: float = 1.0) -> list[str]:
    best = next(each for each in results.by_task()[row["task"]] if each["policy"] == row["best_baseline"])
    return [f"{scale * row['ratio']:.3f}", f"{best['policy']} {scale * best['ratio']:.3f}", difference(row, scale)]


def ratio_table(name: str, results: Results) -> None:
    """A line for each policy, and a column for each task. Training seeds show only as their pooled row."""
    tasks = list(results.by_task())
    cells = {(row["policy"], row["task"]): row for row in results.rows}
    table = []
    for policy in dict.fromkeys(row["policy"] for row in results.rows if "#" not in row["policy"]):
        rows = [cells.get((policy, task)) for task in tasks]
        first = next(filter(None, rows))
        ratios = [row["ratio"] for row in rows if row]
        label = policy + marks(first)
        mean = f"{np.mean(ratios):.3f}" if all(rows) else ""
        table.append((np.mean(ratios), [label, *(f"{row['ratio']:.3f}" if row else "" for row in rows), mean]))
    gaps = [f"{rows[0]['bound_gap']:.1%}" for rows in results.by_task().values()]
    publish(
        name,
        ["policy", *tasks, "mean"],
        [*(row for _, row in sorted(table, reverse=True)), ["bounds apart", *gaps, ""]],
    )


def best_of(rows: Sequence[Row], labels: Sequence[str]) -> str:
    """The label with the highest ratio, of those that played."""
    return max((row for row in rows if row["policy"] in labels), key=lambda row: row["ratio"])["policy"]


_scores: dict[int, tuple[Results, dict[str, TaskScores]]] = {}


def scores_of(results: Results) -> dict[str, TaskScores]:
    if id(results) not in _scores:  # the entry holds the results, so the id stays theirs
        _scores[id(results)] = results, scores_by_task(results.rows, results.episodes, results.instances)
    return _scores[id(results)][1]


def lead(results: Results, task: str | None, label: str, other: str) -> str:
    """The paired difference of two rows' ratios, on one task or as the mean over all."""
    samples = [
        scores_of(results)[row["task"]].differences(row["pooled_policies"] or [label], other)
        for row in results.rows
        if row["policy"] == label and task in (None, row["task"])
    ]
    mean, low, high = estimate(samples)
    return f"{mean:+z.4f} {interval(low, high, '+z.4f')}"
