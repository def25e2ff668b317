"""What the parts of results.py share: where work is kept, and how a table gets into docs/results.md."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sgap_agents.config import TrainConfig
from sgap_baselines.playing.workers import Workers
from sgap_baselines.report.tables import markdown_table

ROOT = Path(__file__).resolve().parents[2]
RUNS, PAGE = ROOT / "runs", ROOT / "docs" / "results.md"
PRICED = ["threshold", "dual-descent", "resolve", "discounted"]


def publish(name: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Replace what stands between the page's two marks of this name."""
    table = markdown_table(headings, rows)
    print(table, flush=True)
    marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page, replaced = marked.subn(lambda _: table, PAGE.read_text(encoding="utf-8"), count=1)
    if not replaced:
        raise SystemExit(f"{PAGE} has no place for this table; add <!-- {name} --> and <!-- end -->, and run again")
    PAGE.write_text(page, encoding="utf-8")


def train_all(configs: dict[str, TrainConfig], jobs: int) -> dict[str, Any]:
    """Each run's learning curve."""
    from sgap_agents.training import train

    with Workers(jobs) as workers:
        list(workers.run((name, functools.partial(train, config, RUNS / name)) for name, config in configs.items()))
    return {name: np.loadtxt(RUNS / name / "curve.csv", delimiter=",", skiprows=1) for name in configs}
