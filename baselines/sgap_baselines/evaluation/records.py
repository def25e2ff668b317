"""The records of a comparison. They are plain dicts; docs/evaluating.md explains the fields."""

from typing import Literal, TypedDict

Verdict = Literal["above", "below", "undecided"]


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


class Row(TypedDict):
    """One policy on one task."""

    task: str
    policy: str
    ratio: float
    ratio_low: float | None  # an interval's ends are None where there is a single episode
    ratio_high: float | None
    worst_ratio: float
    worst_ratio_low: float | None
    worst_ratio_high: float | None
    worst_instance: int | None
    proven_ratio: float | None
    verdict: Verdict | None
    worst_verdict: Verdict | None
    certified: float | None
    certificate_estimated: bool
    overspends: bool
    privileged: bool
    in_sample: bool  # whether the policy was trained or tuned on some of these items
    tuned_on: str | None  # of a baseline
    version: str | None  # of the shipped weights that played, such as "robust@1"
    order: str  # "random" or "recorded"
    shared_items: bool  # whether the instances are samples of one set of real items
    mean_value: float
    best_value: float
    upper_bound: float
    bound_gap: float
    instances: int
    orders: int
    training_seeds: int | None  # set in a row that pools them
    seed_spread: float | None
    pooled_policies: list[str]  # the labels of those seeds
    seconds_per_decision: float
    queries: float
    reveals: float
    invalid_actions: float
    budget_use: float
    spending: list[float]
    instance_ratios: list[float]
    share: float | None  # the mean value over that of online-optimum, where that played
    share_low: float | None
    share_high: float | None
    best_baseline: str | None
    difference: float | None
    difference_low: float | None
    difference_high: float | None


class SummaryRow(TypedDict):
    """One policy over all tasks."""

    policy: str
    overspends: bool
    privileged: bool
    in_sample: bool
    mean: float
    mean_low: float | None
    mean_high: float | None
    iqm: float  # the interquartile mean
    iqm_low: float | None
    iqm_high: float | None
    share: float | None  # of online-optimum, where that played every task
    share_low: float | None
    share_high: float | None
    difference: float | None  # to each task's best baseline
    difference_low: float | None
    difference_high: float | None
