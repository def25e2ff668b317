"""The instances that the search can reach: mixtures of item classes, each a point of the unit cube."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sgap_env import Instance
from sgap_env.objectives import Coverage, Linear, Objective
from sgap_env.support.arrays import Floats
from sgap_env.support.text import counted

N_CLASSES = 4
FEWEST_ITEMS, MOST_ITEMS, MOST_AGENTS = 20, 200, 6
VALUE_DECADES, SPAN_DECADES, COST_DECADES = 12.0, 60.0, 2.5
_GOLDEN = (math.sqrt(5) - 1) / 2


class ClassPoint(NamedTuple):
    """One class's coordinates. Each has a stretch at its end that means exactly none, or exactly all."""

    size: float
    cost: float
    value: float
    span: float = 0.0
    cost_spread: float = 0.0
    reach: float = 1.0
    distinct: float = 1.0


DIMENSIONS = 3 + N_CLASSES * len(ClassPoint._fields)


@dataclass(frozen=True)
class ItemClass:
    count: int
    cost: float  # the highest, as a share of a budget
    value: float  # the highest
    span: float  # decades over which the values fall, geometrically
    cost_spread: float  # decades, unrelated to the values
    agents: int  # how many of the agents may take these items
    elements: int  # how many different elements the class covers, under a coverage objective

    def words(self, n_agents: int, coverage: bool) -> str:
        worth, cost = f"{self.value:.3g}", f"{self.cost:.1%}"
        if self.span and self.count > 1:
            worth += f" down to {self.value * 10**-self.span:.3g}"
        if self.cost_spread and self.count > 1:
            cost = f"{self.cost * 10**-self.cost_spread:.1%} to {cost}"
        text = f"{counted(self.count, 'item')} worth {worth}, costing {cost} of a budget"
        if self.agents < n_agents:
            text += f", for {self.agents} of the agents"
        if coverage and self.elements < self.count:
            text += f", covering only {counted(self.elements, 'element')}"
        return text


@dataclass(frozen=True)
class Recipe:
    n_agents: int
    coverage: bool
    classes: tuple[ItemClass, ...]  # most valuable first, so item 0 is the most valuable

    def instance(self) -> Instance:
        costs, elements = [], []
        values: list[Floats] = []
        for each in self.classes:
            steps, distinct = np.arange(each.count), each.elements if self.coverage else each.count
            prices = each.cost * 10 ** (-each.cost_spread * (steps * _GOLDEN % 1))
            costs.append(np.where(np.arange(self.n_agents) < each.agents, prices[:, None], np.inf))
            elements.append(sum(map(len, values)) + steps % distinct)
            values.append(each.value * 10 ** (-each.span * np.linspace(0, 1, distinct)))
        weights, covered = np.concatenate(values), np.concatenate(elements)
        objective: Objective = Linear(np.repeat(weights[covered, None], self.n_agents, axis=1))
        if self.coverage:
            objective = Coverage(np.repeat(np.eye(len(weights))[covered, None], self.n_agents, axis=1), weights)
        return Instance(np.vstack(costs), np.ones(self.n_agents), objective)

    def words(self) -> str:
        objective = "a coverage objective" if self.coverage else "a linear objective"
        n_items = sum(each.count for each in self.classes)
        head = f"{n_items} items, {counted(self.n_agents, 'agent')}, {objective}"
        return f"{head}: " + "; ".join(each.words(self.n_agents, self.coverage) for each in self.classes) + "."


def _stretch(x: float, low: float, high: float) -> float:
    return min(max((x - low) / (high - low), 0.0), 1.0)


def decode(
    point: Sequence[float] | Floats,
    *,
    matching: bool = False,
    linear: bool = False,
    n_agents: int | None = None,
) -> Recipe:
    """With `matching` every item costs a whole budget; with `linear` the objective is never coverage."""
    size, agents, kind, *rest = np.clip(point, 0.0, 1.0).tolist()
    n_items = round(FEWEST_ITEMS * (MOST_ITEMS / FEWEST_ITEMS) ** size)
    n_agents = n_agents or round(MOST_AGENTS ** _stretch(agents, 0.3, 1.0))
    points = [ClassPoint(*row) for row in np.reshape(rest, (N_CLASSES, -1)).tolist()]
    # The first class is the crowd: it gets the items that the others leave.
    counts = [0 if each.size < 0.25 else round((n_items / 2) ** _stretch(each.size, 0.35, 1.0)) for each in points[1:]]
    counts = [count * (n_items - 1) // max(sum(counts), n_items - 1) for count in counts]
    classes = [
        ItemClass(
            count=count,
            cost=1.0 if matching else 10 ** (-COST_DECADES * (1 - _stretch(each.cost, 0.0, 0.75))),
            value=10 ** (VALUE_DECADES * each.value),
            span=min(SPAN_DECADES * _stretch(each.span, 0.2, 1.0) ** 4, 3.0 * (count - 1)),
            cost_spread=0.0 if matching else 1.5 * _stretch(each.cost_spread, 0.5, 1.0),
            agents=max(1, math.ceil(n_agents * _stretch(each.reach, 0.0, 0.6))),
            elements=round(count ** _stretch(each.distinct, 0.0, 0.7)),
        )
        for count, each in zip([n_items - sum(counts), *counts], points, strict=True)
        if count
    ]
    return Recipe(n_agents, kind > 0.65 and not linear, tuple(sorted(classes, key=lambda each: -each.value)))


def _point(agents: float, kind: float, *classes: ClassPoint) -> Floats:
    unused = [ClassPoint(0.15, 0.5, 0.5)] * (N_CLASSES - len(classes))
    return np.array([0.7, agents, kind, *np.ravel([*classes, *unused])])


# The stress families' shapes, as points to start from.
STRESS_STARTS = {
    "ladder": _point(0.1, 0.3, ClassPoint(1.0, 0.9, 0.5, span=1.0)),
    "whale": _point(0.1, 0.3, ClassPoint(1.0, 0.36, 0.1, span=0.44), ClassPoint(0.3, 0.9, 0.5)),
    "ties": _point(0.55, 0.3, ClassPoint(1.0, 0.54, 0.5)),
    "triangular": _point(
        1.0,
        0.3,
        ClassPoint(1.0, 0.38, 0.5),
        ClassPoint(0.9, 0.38, 0.5, reach=0.3),
        ClassPoint(0.8, 0.38, 0.5, reach=0.05),
    ),
    "decoys": _point(0.1, 0.3, ClassPoint(1.0, 0.9, 0.525), ClassPoint(0.93, 0.3, 0.5)),
    "duplicates": _point(0.85, 0.9, ClassPoint(1.0, 0.57, 0.51, distinct=0.22), ClassPoint(0.85, 0.57, 0.5, span=0.4)),
}
