"""Rows and failures in words, the same in the terminal and in every report."""

from collections.abc import Sequence

from sgap_baselines.evaluation.records import Failure, Lead, Row, SummaryRow, order_of
from sgap_baselines.evaluation.summary import is_ceiling
from sgap_baselines.solvers.precision import proves_optimal
from sgap_env.support.text import counted

HEADINGS = ("policy", "ratio", "95% interval", "worst", "vs best baseline", "proven")
TOO_FEW = "(too few episodes)"
_ROUNDING = 1e-9
SHARE_HEADING = "share of online-optimum"
EFFORT_HEADINGS = ("us/item", "queries", "reveals", "budget use", "invalid")
SUMMARY_HEADINGS = ("policy", "mean", "95% interval", "IQM", "95% interval", "vs best baseline of this run")
LEGEND = (
    "ratio: mean value over the optimum's upper bound. proven: the policy's guarantee, and where the ratio lies.",
    "worst: the lowest instance's ratio, as an estimate from above, capped at ratio. Random orders are drawn anew.",
    "Intervals allow for our policies' coins, and for outcomes expected three times in the run, but not rarer ones.",
)
EFFORT_LEGEND = (
    "queries, reveals and invalid actions are per episode. What a policy asks of a revealed instance is not counted.",
    "us/item: a policy that plays in batches shares its time among their episodes.",
)


def caption(row: Row) -> str:
    size = f"{counted(row['instances'], 'instance')} x {counted(row['orders'], 'order')}"
    if not (order := order_of(row)).proofs_apply:
        size = f"{counted(row['instances'], 'instance')} in {order.name} order x {counted(row['orders'], 'run')}"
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
    if row.get("possibly_in_sample"):
        in_sample = " (possibly in-sample)"
    unfinished = " (unfinished)" if row.get("unfinished") else ""
    return overspends + privileged + in_sample + unfinished


def cells(row: Row) -> list[str]:
    """A row as text, under HEADINGS."""
    proven = "" if row["proven_ratio"] is None else f"1/{1 / row['proven_ratio']:.2f} {row['verdict']}"
    return [
        row["policy"] + marks(row),
        f"{row['ratio']:.3f}",
        interval(row["ratio_low"], row["ratio_high"]),
        "" if row["worst_ratio"] is None else f"{row['worst_ratio']:.3f}",
        "best" if row["policy"] == row["best_baseline"] else _difference(row),
        proven,
    ]


def counted_queries(row: Row) -> float | None:
    """None for a policy that takes the seen items whole, since it can then evaluate f without the oracle."""
    return None if row["reveals"] else row["queries"]


def effort_cells(row: Row) -> list[str]:
    """A row as text, under EFFORT_HEADINGS."""
    queries = counted_queries(row)
    seconds = row["seconds_per_decision"]
    return [
        "not timed" if seconds is None else f"{seconds * 1e6:,.1f}",
        "not counted" if queries is None else f"{queries:,.0f}",
        f"{row['reveals']:,.0f}",
        f"{row['budget_use']:.0%}",
        f"{row['invalid_actions']:.3g}",
    ]


def task_table(rows: list[Row], effort: bool) -> tuple[list[str], list[list[str]]]:
    """One task's headings and lines."""
    headings, lines = _with_leads(*_with_shares(HEADINGS, [cells(row) for row in rows], rows), rows)
    if effort:
        return [*headings, *EFFORT_HEADINGS], [
            [*line, *effort_cells(row)] for line, row in zip(lines, rows, strict=True)
        ]
    return headings, lines


def summary_table(rows: list[SummaryRow]) -> tuple[list[str], list[list[str]]]:
    """The summary's headings and lines."""
    return _with_leads(*_with_shares(SUMMARY_HEADINGS, [summary_cells(row) for row in rows], rows), rows)


def _with_shares(
    headings: Sequence[str], lines: list[list[str]], rows: Sequence[Row | SummaryRow]
) -> tuple[list[str], list[list[str]]]:
    if not rows or any(row.get("share") is None for row in rows):
        return list(headings), lines
    return [*headings, SHARE_HEADING], [[*line, _share(row)] for line, row in zip(lines, rows, strict=True)]


def _with_leads(
    headings: list[str], lines: list[list[str]], rows: Sequence[Row | SummaryRow]
) -> tuple[list[str], list[list[str]]]:
    """One column for the leads over a single row, or else one for each policy that has leads."""
    leads = {row["policy"]: own for row in rows if (own := row.get("leads"))}
    targets = {label for own in leads.values() for label in own}
    columns = {f"lead of {label} over it": own for label, own in leads.items()}
    if len(targets) == 1:
        (target,) = targets
        columns = {f"lead over {target}": {label: own[target] for label, own in leads.items()}}
    return [*headings, *columns], [
        [*line, *(_difference(column[row["policy"]]) if row["policy"] in column else "" for column in columns.values())]
        for line, row in zip(lines, rows, strict=True)
    ]


def interval(low: float | None, high: float | None, style: str = ".3f") -> str:
    return TOO_FEW if low is None or high is None else f"[{_end(low, style)}, {_end(high, style)}]"


def _end(end: float, style: str) -> str:
    """One just below 0 is rounded down. As 0 it would turn a tie into a lead, or a loss into a tie."""
    shown = format(end, style)
    if end < -_ROUNDING and float(shown) == 0:
        return f"-{shown.lstrip('+-')[:-1]}1"
    return shown


def _with_interval(figure: float, low: float | None, high: float | None, style: str = ".3f") -> str:
    return f"{figure:{style}} {interval(low, high, style)}"


def _difference(row: Row | SummaryRow | Lead) -> str:
    if row["difference"] is None:
        return ""
    return _with_interval(row["difference"], row["difference_low"], row["difference_high"], "+z.3f")


def _share(row: Row | SummaryRow) -> str:
    share = row["share"] or 0.0
    return f"{share:.3f}" if is_ceiling(row) else _with_interval(share, row["share_low"], row["share_high"])


def summary_caption(rows: list[Row]) -> str:
    return f"Summary of {counted(len({row['task'] for row in rows}), 'task')}"


def summary_cells(row: SummaryRow) -> list[str]:
    """A row as text, under SUMMARY_HEADINGS."""
    return [
        row["policy"] + marks(row),
        f"{row['mean']:.3f}",
        interval(row["mean_low"], row["mean_high"]),
        f"{row['iqm']:.3f}",
        interval(row["iqm_low"], row["iqm_high"]),
        _difference(row),
    ]


def describe_failure(failure: Failure) -> str:
    instance = f"instance seed {failure['instance_seed']}"
    if failure["instance_seed"] is None:
        instance = f"instance {failure['instance']}"
    episode = f"{instance}, episode seed {failure['seed']}"
    return f"{failure['policy']} failed on {failure['task']}, {episode}: {failure['error']}"
