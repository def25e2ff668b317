"""What a reader of a table must not miss. Rows that an earlier release stored lack some of the fields."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sgap_baselines.evaluation.records import Row, SummaryRow, order_of
from sgap_baselines.evaluation.statistics import FEWEST_EPISODES, LEAST_EXPECTED
from sgap_env.support.arrays import Floats
from sgap_env.support.text import counted, each_once

DRIFT_DEVIATIONS = 2.6  # independent windows are this alike in under 1 of 200 logs
EARLIER_ROWS = (
    "An earlier release stored these rows. Their intervals can hide a lead or count data twice, and unfinished or "
    "in-sample policies may lack their marks. Repeat the run's command to have them computed again"
)


def task_remarks(rows: list[Row]) -> list[str]:
    return [*on_release(rows), *_on_data(rows), *_on_baselines(rows), *_on_intervals(rows), *_on_policies(rows)]


def summary_remarks(rows: list[Row], summary: list[SummaryRow]) -> list[str]:
    notes = [*on_release(rows), "IQM: the mean of the middle half of the instances' ratios. Each task counts the same."]
    notes += _on_baselines(rows)
    if few := each_once(row["task"] for row in rows if _episodes(row) < FEWEST_EPISODES):
        notes.append(f"Too few episodes to tell a tie, or to have met a poor outcome, in: {few}")
    if sharing := each_once(row["task"] for row in rows if row.get("data_group")):
        notes.append(f"These tasks share data, so their errors are added in full: {sharing}")
    if doubted := each_once(row["task"] for row in rows if row.get("data_notes")):
        notes.append(f"See the notes on the data under the tables of: {doubted}")
    if noted := each_once(row["policy"] for row in rows if row.get("notes")):
        notes.append(f"See the notes under the tasks' tables for: {noted}")
    shown = {row["policy"] for row in summary}
    if absent := each_once(row["policy"] for row in rows if row["policy"] not in shown):
        notes.append(f"Left out, for lack of a row in some task: {absent}")
    return notes


def on_release(rows: list[Row]) -> list[str]:
    """Every row whose intervals are of today's method records its coin, if only as None."""
    return [] if all("coin" in row for row in rows) else [EARLIER_ROWS]


def _on_data(rows: list[Row]) -> list[str]:
    notes = [*rows[0].get("timelines", []), *rows[0].get("data_notes", [])]
    tuned: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        if tuned_on := row.get("tuned_on"):
            tuned[tuned_on].append(row["policy"])
    notes += [f"Tuned on {data}: {', '.join(labels)}" for data, labels in tuned.items()]
    if versions := each_once(version for row in rows if (version := row.get("version"))):
        notes.append(f"Shipped weights: {versions}")
    if any(row.get("in_sample") and not row.get("possibly_in_sample") for row in rows):
        notes.append("in-sample: it was trained or tuned on these items, which flatters it. --window tests on others")
    if any(row.get("possibly_in_sample") for row in rows):
        notes.append(
            "possibly in-sample: it learned from this log in an order that it did not record. Fit it again. "
            "Or its folder, or that of the policy it began with, lacks a sound training.json"
        )
    if not (order := order_of(rows[0])).proofs_apply:
        counting = "" if order.varies else ". Intervals count instances, and not their runs"
        article = "an" if order.name.startswith(tuple("aeiou")) else "a"
        notes.append(f"No ratio is proven for {article} {order.name} order{counting}")
    notes += _on_pasts(rows)
    notes += _on_sources(rows)
    if rows[0].get("shared_items"):
        notes.append("The instances are samples of one set of items, so the intervals hold for that set alone")
    return notes


def _on_sources(rows: list[Row]) -> list[str]:
    sources = each_once(source for row in rows if (source := row.get("source")))
    if not sources:
        return []
    played = each_once(row["policy"] for row in rows if not row.get("source"))
    note = f"Copied from {sources}, with any times, which are of another run"
    return [f"{note}: all but {played}" if played else note]


def _on_pasts(rows: list[Row]) -> list[str]:
    by_length: dict[int, list[Row]] = defaultdict(list)
    for row in rows:
        if past := row.get("past"):
            by_length[past].append(row)
    notes = []
    for past, own in by_length.items():
        who = "every policy" if len(own) == len(rows) else each_once(row["policy"] for row in own)
        fewest, most = own[0]["earlier_episodes"]
        count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        note = f"Earlier episodes that {who} could read: {count}" + (
            f", of {past:,} asked for" if fewest < past else ""
        )
        if shared := own[0].get("shared_pasts"):
            note += f". The instances share {counted(len(set(shared)), 'such past')}, which the intervals count"
        notes.append(note)
    if by_length and (blind := each_once(row["policy"] for row in rows if row["past"] and row["ignores_past"])):
        notes.append(f"These do not read the past, so a lead over them may come from it alone: {blind}")
    return notes


def _on_baselines(rows: list[Row]) -> list[str]:
    if all(row["best_baseline"] is None for row in rows):
        return []
    compared = each_once(label for row in rows for label in row.get("compared_baselines", []))
    note = f"Best baseline among: {compared or 'those of this run'}"
    if absent := each_once(name for row in rows for name in row.get("absent_baselines", [])):
        note += f". Not run with our settings, and maybe better: {absent}"
    return [note]


def _on_intervals(rows: list[Row]) -> list[str]:
    notes = []
    episodes = _episodes(rows[0])
    if episodes < FEWEST_EPISODES:
        notes.append(
            f"Too few episodes to tell a tie, or to have met a poor outcome: {counted(episodes, 'independent one')}, "
            f"where {FEWEST_EPISODES} are the least"
        )
    for row in rows:
        if (coin := row.get("coin")) and row["ratio_low"] is None:
            needed = math.ceil(LEAST_EXPECTED / coin - 1e-9)
            notes.append(f"{row['policy']} tosses a coin, and {episodes} is too few episodes: it needs {needed}")
    if rows[0].get("timelines") and (drifting := each_once(row["policy"] for row in rows if _drifts(row, rows))):
        notes.append(f"Neighbouring windows are alike, so the intervals are too narrow for other times: {drifting}")
    return notes


def _on_policies(rows: list[Row]) -> list[str]:
    notes = []
    if factors := [row["certified"] for row in rows if row["certified"] is not None]:
        note = f"Lowest factor that a solve certified: {min(factors):.3f}"
        estimated = any(row["certificate_estimated"] for row in rows)
        notes.append(f"{note} (an estimate, from sampled gradients)" if estimated else note)
    concerned: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for note in row.get("notes", []):
            concerned[note].append(row["policy"])
    notes += [f"{', '.join(labels)}: {note}" for note, labels in concerned.items()]
    for row in rows:
        if row["seed_spread"] is not None:
            notes.append(f"{row['policy']}: standard deviation over training seeds {row['seed_spread']:.4f}")
        if row["invalid_actions"]:
            notes.append(
                f"{row['policy']}: {row['invalid_actions']:.3g} masked actions an episode, played as rejections"
            )
        if row["overspends"] and row["ratio"] > 1:
            notes.append(f"{row['policy']} is above 1 because it spends more than the budgets, which the optimum keeps")
        if row["worst_verdict"] == "below":
            notes.append(f"{row['policy']} is below its proven ratio on instance {row['worst_instance']}")
    return notes


def _episodes(row: Row) -> int:
    """Those that are independent."""
    return row["instances"] * row["orders"] if order_of(row).varies else row["instances"]


def _drifts(row: Row, rows: Sequence[Row]) -> bool:
    """Whether its ratio, or its lead, in one window foretells that in the next."""
    ratios = np.array(row["instance_ratios"])
    leads = [ratios - each["instance_ratios"] for each in rows if each["policy"] == row["best_baseline"]]
    return any(map(_follows_its_neighbour, [ratios, *leads]))


def _follows_its_neighbour(series: Floats) -> bool:
    deviations = series - series.mean()
    if np.allclose(deviations, 0.0):
        return False
    correlation = deviations[1:] @ deviations[:-1] / (deviations @ deviations)
    return bool(correlation > DRIFT_DEVIATIONS / math.sqrt(len(series)))
