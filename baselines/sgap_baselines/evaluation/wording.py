"""Rows and failures in words, the same in the terminal and in every report."""

from collections.abc import Sequence

from sgap_baselines.evaluation.records import Failure, Row, SummaryRow
from sgap_baselines.solvers.precision import proves_optimal
from sgap_env.support.text import counted

HEADINGS = ("policy", "ratio", "95% interval", "worst", "vs best baseline", "proven")
SHARE_HEADING = "share of online-optimum"
EFFORT_HEADINGS = ("us/item", "queries", "reveals", "budget use", "invalid")
SUMMARY_HEADINGS = ("policy", "mean", "95% interval", "IQM", "95% interval", "vs each task's best baseline")
LEGEND = (
    "ratio: mean value over the optimum's upper bound. proven: the policy's guarantee, and where the ratio lies.",
    "worst: the lowest instance's ratio, as an estimate from above, on fresh orders and capped at ratio.",
)
EFFORT_LEGEND = (
    "queries, reveals and invalid actions are per episode. What a policy asks of a revealed instance is not counted.",
    "us/item: a policy that plays in batches shares its time among their episodes.",
)


def caption(row: Row) -> str:
    size = f"{counted(row['instances'], 'instance')} x {counted(row['orders'], 'order')}"
    if row.get("order") == "recorded":
        size = f"{counted(row['instances'], 'instance')} in recorded order x {counted(row['orders'], 'run')}"
    optimum = "optimum" if row["instances"] == 1 else "mean optimum"
    if proves_optimal(row["upper_bound"], row["best_value"]):
        digits = 16 if row["best_value"].is_integer() else 7
        return f"{size}; {optimum} {row['best_value']:.{digits}g} (bounds meet)"
    digits = 6 if row["bound_gap"] >= 1e-4 else 12  # enough to tell the bounds apart
    between = f"{row['best_value']:.{digits}g} to {row['upper_bound']:.{digits}g}"
    return f"{size}; {optimum} {between} (bounds {row['bound_gap']:.2%} apart)"


def marks(row: Row | SummaryRow) -> str:
    """What follows a policy's name wherever it is not comparable with the others."""
    overspends = " (overspends)" if row["overspends"] else ""
    privileged = " (privileged)" if row["privileged"] else ""
    in_sample = " (in-sample)" if row.get("in_sample") else ""
    return overspends + privileged + in_sample


def cells(row: Row) -> list[str]:
    """A row as text, under HEADINGS."""
    difference = "best" if row["policy"] == row["best_baseline"] else ""
    if row["difference"] is not None:
        difference = f"{row['difference']:+.3f} {interval(row['difference_low'], row['difference_high'], '+.3f')}"
    proven = "" if row["proven_ratio"] is None else f"1/{1 / row['proven_ratio']:.2f} {row['verdict']}"
    return [
        row["policy"] + marks(row),
        f"{row['ratio']:.3f}",
        interval(row["ratio_low"], row["ratio_high"]),
        f"{row['worst_ratio']:.3f}",
        difference.strip(),
        proven,
    ]


def counted_queries(row: Row) -> float | None:
    """None for a policy that takes the seen items whole, since it can then evaluate f without the oracle."""
    return None if row["reveals"] else row["queries"]


def effort_cells(row: Row) -> list[str]:
    """A row as text, under EFFORT_HEADINGS."""
    queries = counted_queries(row)
    return [
        f"{row['seconds_per_decision'] * 1e6:,.1f}",
        "not counted" if queries is None else f"{queries:,.0f}",
        f"{row['reveals']:,.0f}",
        f"{row['budget_use']:.0%}",
        f"{row['invalid_actions']:.3g}",
    ]


def task_table(rows: list[Row], effort: bool) -> tuple[list[str], list[list[str]]]:
    """One task's headings and lines."""
    headings, lines = _with_shares(HEADINGS, [cells(row) for row in rows], rows)
    if effort:
        return [*headings, *EFFORT_HEADINGS], [
            [*line, *effort_cells(row)] for line, row in zip(lines, rows, strict=True)
        ]
    return headings, lines


def summary_table(rows: list[SummaryRow]) -> tuple[list[str], list[list[str]]]:
    """The summary's headings and lines."""
    return _with_shares(SUMMARY_HEADINGS, [summary_cells(row) for row in rows], rows)


def _with_shares(
    headings: Sequence[str], lines: list[list[str]], rows: Sequence[Row | SummaryRow]
) -> tuple[list[str], list[list[str]]]:
    if not rows or any(row.get("share") is None for row in rows):
        return list(headings), lines
    shares = [f"{row['share']:.3f} {interval(row['share_low'], row['share_high'])}".strip() for row in rows]
    return [*headings, SHARE_HEADING], [[*line, share] for line, share in zip(lines, shares, strict=True)]


def interval(low: float | None, high: float | None, style: str = ".3f") -> str:
    return "" if low is None else f"[{low:{style}}, {high:{style}}]"


def remarks(rows: list[Row]) -> list[str]:
    """What a reader of one task's table must not miss."""
    notes = _data_remarks(rows)
    if factors := [row["certified"] for row in rows if row["certified"] is not None]:
        note = f"Lowest factor that a solve certified: {min(factors):.3f}"
        estimated = any(row["certificate_estimated"] for row in rows)
        notes.append(f"{note} (an estimate, from sampled gradients)" if estimated else note)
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


def _data_remarks(rows: list[Row]) -> list[str]:
    """Rows that an earlier release stored lack these fields."""
    tuned: dict[str, list[str]] = {}
    for row in rows:
        if tuned_on := row.get("tuned_on"):
            tuned.setdefault(tuned_on, []).append(row["policy"])
    notes = [f"Tuned on {data}: {', '.join(labels)}" for data, labels in tuned.items()]
    if versions := dict.fromkeys(version for row in rows if (version := row.get("version"))):
        notes.append(f"Shipped weights: {', '.join(versions)}")
    if any(row.get("in_sample") for row in rows):
        notes.append("in-sample: it was trained or tuned on these items, which flatters it. --window tests on others")
    if rows[0].get("order") == "recorded":
        notes.append("No ratio is proven for a recorded order. Intervals count instances, and not their runs")
    if rows[0].get("shared_items"):
        notes.append("The instances are samples of one set of items, so the intervals hold for that set alone")
    return notes


def summary_caption(rows: list[Row]) -> str:
    return f"Summary of {counted(len({row['task'] for row in rows}), 'task')}"


def summary_cells(row: SummaryRow) -> list[str]:
    """A row as text, under SUMMARY_HEADINGS."""
    difference = ""
    if row["difference"] is not None:
        difference = f"{row['difference']:+.3f} {interval(row['difference_low'], row['difference_high'], '+.3f')}"
    return [
        row["policy"] + marks(row),
        f"{row['mean']:.3f}",
        interval(row["mean_low"], row["mean_high"]),
        f"{row['iqm']:.3f}",
        interval(row["iqm_low"], row["iqm_high"]),
        difference.strip(),
    ]


def summary_remarks(rows: list[Row], summary: list[SummaryRow]) -> list[str]:
    notes = ["IQM: the mean of the middle half of the instances' ratios. Each task counts the same."]
    shown = {row["policy"] for row in summary}
    if absent := [label for label in dict.fromkeys(row["policy"] for row in rows) if label not in shown]:
        notes.append(f"Left out, for lack of a row in some task: {', '.join(absent)}")
    return notes


def describe_failure(failure: Failure) -> str:
    instance = f"instance seed {failure['instance_seed']}"
    if failure["instance_seed"] is None:
        instance = f"instance {failure['instance']}"
    episode = f"{instance}, episode seed {failure['seed']}"
    return f"{failure['policy']} failed on {failure['task']}, {episode}: {failure['error']}"
