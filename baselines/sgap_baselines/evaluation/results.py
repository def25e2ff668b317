"""The results of a comparison, and their table."""

import io
import itertools
import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from sgap_baselines.evaluation.play import Record
from sgap_baselines.evaluation.store import RESULTS_FORMAT, VERSION, Log
from sgap_env import SgapError
from sgap_env.files import read_record, write_atomically
from sgap_env.text import printable

HEADINGS = ("policy", "ratio", "95% interval", "worst", "vs best baseline", "proven")
EFFORT_HEADINGS = ("us/item", "queries", "reveals", "budget use", "invalid")
LEGEND = (
    "ratio: mean value over the optimum's upper bound. worst: the worst instance, on fresh orders. "
    "proven: the policy's guarantee, and where the ratio lies."
)


@dataclass
class Results:
    """`rows` and `episodes` are lists of plain dicts. Printing gives the table."""

    rows: list[Record]
    episodes: list[Record]
    failures: list[Record] = field(default_factory=list)  # a policy that raised on a task has no row for it
    suite: str | None = None
    curves: dict[str, Any] = field(default_factory=dict)  # label -> (steps, validation score) pairs

    def by_task(self) -> dict[str, list[Record]]:
        """Each task's rows, best first."""
        groups = itertools.groupby(self.rows, lambda row: row["task"])
        return {task: sorted(rows, key=lambda row: -row["ratio"]) for task, rows in groups}

    def as_json(self) -> str:
        content = {"rows": self.rows, "failures": self.failures, "suite": self.suite, "curves": self.curves}
        lines = json.dumps({"format": RESULTS_FORMAT, "version": VERSION, **content}, allow_nan=False)
        return lines.replace('{"task": ', '\n{"task": ') + "\n"

    def save(self, folder: Path) -> None:
        write_atomically(folder / "results.json", self.as_json())

    def table(self, effort: bool = False) -> str:
        """With `effort`, also time, oracle queries, budget use and invalid actions."""
        console = Console(file=io.StringIO(), width=10_000, color_system=None)
        parts = [f"Suite {self.suite}"] if self.suite else []
        for task, rows in self.by_task().items():
            table = Table(*HEADINGS, *EFFORT_HEADINGS * effort, box=None, pad_edge=False)
            for row in rows:
                table.add_row(*(Text(printable(cell)) for cell in [*cells(row), *effort_cells(row) * effort]))
            with console.capture() as captured:
                console.print(table)
            lines = [
                f"{printable(task)}: {caption(rows[0])}",
                *captured.get().splitlines(),
                *map(printable, remarks(rows)),
            ]
            parts.append("\n".join(line.rstrip() for line in lines))
        parts += [printable(describe_failure(failure)) for failure in self.failures]
        return "\n\n".join([*parts, LEGEND.replace(". p", ".\np")])

    def __str__(self) -> str:
        return self.table()

    __repr__ = __str__


def load_results(folder: str | PathLike[str]) -> Results:
    """What `evaluate(..., out=folder)` returned."""
    path = Path(folder)
    if not (path / "results.json").is_file():
        advice = (
            "its run is unfinished; repeat that command to resume"
            if (path / "run.json").exists()
            else "make one with sgap compare --out"
        )
        raise SgapError(f"{path} holds no results: {advice}")
    record = read_record(path / "results.json", RESULTS_FORMAT, VERSION)
    if missing := [key for key in ("rows", "failures", "suite", "curves") if key not in record]:
        raise SgapError(f"{path / 'results.json'} lacks {missing[0]!r}")
    episodes = Log(path, "episodes").records
    return Results(
        record["rows"],
        [episodes[key] for key in sorted(episodes)],
        record["failures"],
        record["suite"],
        record["curves"],
    )


def caption(row: Record) -> str:
    size = (
        f"{row['instances']} instance{'s' * (row['instances'] > 1)} x {row['orders']} order{'s' * (row['orders'] > 1)}"
    )
    optimum = "optimum" if row["instances"] == 1 else "mean optimum"
    if row["bound_gap"] == 0:
        return f"{size}; {optimum} {row['upper_bound']:.7g} (bounds meet)"
    return (
        f"{size}; {optimum} {row['best_value']:.6g} to {row['upper_bound']:.6g} (bounds {row['bound_gap']:.2%} apart)"
    )


def cells(row: Record) -> list[str]:
    """A row as text, under HEADINGS."""
    marks = " (overspends)" * row["overspends"] + " (privileged)" * row["privileged"]
    difference = "best" if row["policy"] == row["best_baseline"] else ""
    if row["difference"] is not None:
        difference = f"{row['difference']:+.3f} {interval(row, 'difference', '+.3f')}"
    proven = "" if row["proven_ratio"] is None else f"1/{1 / row['proven_ratio']:.2f} {row['verdict']}"
    return [
        row["policy"] + marks,
        f"{row['ratio']:.3f}",
        interval(row, "ratio"),
        f"{row['worst_ratio']:.3f}",
        difference.strip(),
        proven,
    ]


def effort_cells(row: Record) -> list[str]:
    counts = (f"{row[name]:,.0f}" for name in ("queries", "reveals"))
    return [
        f"{row['seconds_per_decision'] * 1e6:,.0f}",
        *counts,
        f"{row['budget_use']:.0%}",
        f"{row['invalid_actions']:.3g}",
    ]


def interval(row: Record, name: str, style: str = ".3f") -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "" if low is None else f"[{low:{style}}, {high:{style}}]"


def remarks(rows: list[Record]) -> list[str]:
    """What a reader of one task's table must not miss."""
    notes = []
    if certified := [row for row in rows if row["certified"] is not None]:
        estimated = " (an estimate, from sampled gradients)" * any(row["certificate_estimated"] for row in certified)
        notes.append(
            f"Lowest factor that a solve certified: {min(row['certified'] for row in certified):.3f}{estimated}"
        )
    for row in rows:
        if row["seed_spread"] is not None:
            notes.append(f"{row['policy']}: standard deviation over training seeds {row['seed_spread']:.4f}")
        if row["invalid_actions"]:
            notes.append(
                f"{row['policy']}: {row['invalid_actions']:.3g} masked actions an episode, played as rejections"
            )
        if row["worst_verdict"] == "below":
            notes.append(f"{row['policy']} is below its proven ratio on instance {row['worst_instance']}")
    return notes


def describe_failure(failure: Record) -> str:
    instance = (
        f"instance {failure['instance']}"
        if failure["instance_seed"] is None
        else f"instance seed {failure['instance_seed']}"
    )
    episode = f"{instance}, episode seed {failure['seed']}"
    return f"{failure['policy']} failed on {failure['task']}, {episode}: {failure['error']}"
