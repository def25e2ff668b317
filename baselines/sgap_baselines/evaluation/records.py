"""The records of a comparison. They are plain dicts; the site lists a row's fields with their comments."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from sgap_env.orders import Order, stored_order

Verdict = Literal["above", "below", "undecided"]
Information = Literal["tuned", "logged episodes", "trained", "told the recipe", "told the law"]


class InstanceRecord(TypedDict):
    """The bounds on one instance's optimum."""

    task: str
    instance: int
    value: float  # of the best assignment known
    upper_bound: float


class Place(TypedDict):
    """Which episode of a comparison this is."""

    task: str
    policy: str
    instance: int  # counting from 0 within the task
    instance_seed: int | None  # None for a given instance
    order: int
    seed: int  # of the order and of the policy's stream


class EpisodeRecord(Place):
    """One episode."""

    fresh: bool  # whether it only estimates the worst instance, and has no part in the mean
    value: float
    actions: str  # as `playing/actions.py` writes them. Earlier releases kept none
    spent: list[float]  # the share of the budgets, after each tenth of the items
    invalid_actions: int
    queries: int
    reveals: int
    certified: float | None
    seconds: float


class Failure(Place):
    """The first episode of a task in which a policy raised."""

    error: str
    traceback: str


class WorstRecord(TypedDict):
    """The instance that a policy's race ended on."""

    task: str
    policy: str
    instance: int


class Lead(TypedDict):
    """A paired difference of ratios."""

    difference: float
    difference_low: float | None
    difference_high: float | None


class Figures(TypedDict):
    """The part of a row that follows from its values and the optima's bounds."""

    ratio: float  # the mean over instances of the mean value over the optimum's upper bound
    ratio_low: float | None  # an interval's ends are None where there are too few episodes to tell
    ratio_high: float | None
    verdict: Verdict | None  # how `ratio` stands to `proven_ratio`
    mean_value: float  # over all episodes
    best_value: float  # the mean of the optima's lower bounds
    upper_bound: float  # the mean of their upper bounds
    bound_gap: float  # the mean share of the upper bound by which the two differ
    seed_spread: float | None  # the standard deviation of the pooled training seeds' ratios
    instance_ratios: list[float]  # each instance's ratio


class Comparisons(TypedDict):
    """The part of a row that depends on the other rows."""

    share: float | None  # the mean value over that of online-optimum, where that played
    share_low: float | None
    share_high: float | None
    best_baseline: str | None  # the label that `difference` is to
    compared_baselines: list[str]  # the labels that it is the best of
    absent_baselines: list[str]  # the tunable baselines that did not play with our settings
    difference: float | None  # the paired difference of ratios
    difference_low: float | None
    difference_high: float | None


class Row(Figures, Comparisons):
    """One policy on one task."""

    task: str  # its name
    policy: str  # its label
    worst_ratio: float | None  # the lowest instance's ratio, estimated from above; None without the race
    worst_ratio_low: float | None
    worst_ratio_high: float | None
    worst_instance: int | None  # that instance's number
    proven_ratio: float | None  # on these instances; only our own classes have one
    worst_verdict: Verdict | None  # how `worst_ratio` stands to `proven_ratio`
    certified: float | None  # the lowest factor that a solve certified
    certificate_estimated: bool  # whether that factor rests on sampling
    overspends: bool  # whether it may exceed a budget
    privileged: bool  # whether it is told more than the oracle tells
    in_sample: bool  # whether the policy was trained or tuned on some of these items
    possibly_in_sample: bool  # whether it is marked so only because its record cannot rule that out
    unfinished: bool  # whether its training was stopped early
    notes: list[str]  # what else a reader of this row must know
    coin: float | None  # the chance of the rarest side of the coins that it tosses once an episode
    timelines: list[str]  # what ordered each log, and where its past and its future lie
    tuned_on: str | None  # what a baseline was tuned on
    version: str | None  # of the shipped weights that played, such as "robust@1"
    order: str  # the order's name
    past: int  # how many earlier episodes were asked for
    earlier_episodes: list[int]  # the fewest and the most that it really had
    ignores_past: bool  # whether it is a baseline that never reads them
    shared_pasts: list[int] | None  # by instance, which of several long pasts it had, if they share them
    shared_items: bool  # whether the instances are samples of one set of real items
    data_notes: list[str]  # on instances that repeat each other, or those of training
    data_group: str | None  # the same for a suite's tasks that play some of the same data
    instances: int  # how many it played
    orders: int  # for each instance
    training_seeds: int | None  # how many, in a row that pools them
    pooled_policies: list[str]  # the labels of those seeds
    seconds_per_decision: float | None  # the median over episodes; None for a reference that has not been timed
    queries: float  # set values asked of the oracle, per episode
    reveals: float  # times that it took items as an instance or forked, per episode
    invalid_actions: float  # masked actions, per episode
    budget_use: float  # the mean share of the budgets spent
    spending: list[float]  # the same, after each tenth of the items
    leads: dict[str, Lead] | None  # the paired difference to each row that the run was `against`, by label
    source: str | None  # where it was played, if not in this run: "reference", or a results folder
    information: list[Information] | None  # of a reference: what it had, beside what the oracle tells
    training_steps: int | None  # of a reference, with those of the policy that it began from
    seconds_singly: float | None  # of a reference: per decision, one episode at a time


class SummaryRow(TypedDict):
    """One policy over all tasks."""

    policy: str
    overspends: bool
    privileged: bool
    in_sample: bool
    possibly_in_sample: bool
    unfinished: bool
    mean: float  # of the tasks' ratios
    mean_low: float | None
    mean_high: float | None
    iqm: float  # the mean of the middle half of all instances' ratios, as rliable computes it from `to_arrays()`
    iqm_low: float | None
    iqm_high: float | None
    share: float | None  # the mean share of online-optimum, where that played every task
    share_low: float | None
    share_high: float | None
    difference: float | None  # the mean paired difference to each task's best baseline in this run
    difference_low: float | None
    difference_high: float | None
    leads: dict[str, Lead] | None


def relabelled(row: Row, labels: Mapping[str, str]) -> Row:
    """With these new labels wherever it names a row."""

    def new(label: str) -> str:
        return labels.get(label, label)

    return {
        **row,
        "policy": new(row["policy"]),
        "pooled_policies": list(map(new, row["pooled_policies"])),
        "compared_baselines": list(map(new, row["compared_baselines"])),
        "best_baseline": row["best_baseline"] and new(row["best_baseline"]),
        "leads": {new(label): lead for label, lead in (row.get("leads") or {}).items()} or None,
    }


def is_only_possibly_in_sample(rows: Sequence[Row]) -> bool:
    """For a row that stands for these: some are marked as in-sample, and none for certain."""
    marked = [row for row in rows if row.get("in_sample")]
    return bool(marked) and all(row.get("possibly_in_sample") for row in marked)


def order_of(row: Row) -> Order:
    return stored_order(row.get("order"))
