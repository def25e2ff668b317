"""Small instances with awkward numbers, and the fit rule and the optimum in exact arithmetic."""

import itertools
from fractions import Fraction

import numpy as np

from sgap_env import Instance, objectives

COSTS = ("dust", "near misses", "whole", "whole near misses")
VALUES = ("small", "large", "wide", "coverage", "facility", "capped")


def exact_fit(costs, budget):
    if np.isinf(costs).any():
        return False
    excess, budget = sum(map(Fraction, costs)) - Fraction(budget), Fraction(budget)
    return excess <= min(budget / 10**9, Fraction(1, 2))


def exact_feasible(instance, assignment):
    return all(
        exact_fit(instance.costs[np.asarray(assignment) == agent, agent], budget)
        for agent, budget in enumerate(instance.budgets)
    )


def awkward_costs(kind, rng, n, m):
    """Round shares of a budget, which sum to it in many ways, moved by a hair and mixed with tiny costs."""
    shares = rng.choice([0, 0, 0.25, 0.5, 0.5, 0.75, 1], (n, m))
    if kind.startswith("whole"):
        budgets = np.floor(2 ** rng.uniform(20, 50, m) / 4) * 4
        budgets[rng.random(m) < 0.2] = 2**50
        reach = 4 if kind == "whole" else np.ceil(budgets * 10 ** rng.uniform(-10, -6)).astype(int)
        return np.abs(budgets * shares + rng.integers(-reach, reach, (n, m))), budgets
    budgets, hairs = 10 ** rng.uniform(-9, 8, m), 10 ** rng.uniform(-12, -5, (n, m))
    if kind == "dust":
        return budgets * np.where(shares > 0, shares, hairs), budgets
    return budgets * np.abs(shares + hairs * rng.choice([-1, 1], (n, m))), budgets


def awkward_objective(kind, rng, n, m):
    """The objective, and the same f in fractions."""

    def numbers(shape):
        if kind == "wide":
            return 10 ** rng.uniform(-12, 0, shape)
        base = 0 if kind == "small" else 2 ** rng.integers(0, 48)
        return (base * rng.integers(1, 3, shape) + rng.integers(1, 30, shape)).astype(float)

    def total(amounts):
        return sum(map(Fraction, amounts))

    values, reached = numbers((n, m)), rng.random((n, m, 5)) < 0.4
    if kind == "coverage":
        weights = numbers(5)
        return objectives.Coverage(reached * 1.0, weights), lambda s: total(weights[reached[s].any(axis=0)])
    if kind == "facility":
        rows = reached * numbers(reached.shape)
        return objectives.FacilityLocation(rows), lambda s: total(rows[s].max(axis=0, initial=0))
    if kind == "capped":
        caps = 2 * values.max(axis=0) + 1
        return objectives.Concave(values, "capped", caps), lambda s: sum(
            min(total(values[s][s[1] == agent]), Fraction(cap)) for agent, cap in enumerate(caps)
        )
    return objectives.Linear(values), lambda s: total(values[s])


def awkward_instance(costs_kind, values_kind, seed):
    """An instance, its value as a function of an assignment, and its optimum."""
    rng = np.random.default_rng([seed, COSTS.index(costs_kind), VALUES.index(values_kind)])
    n, m = (5, 2) if seed % 2 else (8, 1)
    costs, budgets = awkward_costs(costs_kind, rng, n, m)
    objective, f = awkward_objective(values_kind, rng, n, m)
    instance = Instance(costs, budgets, objective)

    def value(assignment):
        items = np.flatnonzero(np.asarray(assignment) >= 0)
        return f((items, np.asarray(assignment)[items]))

    return instance, value, max(value(each) for each in assignments(instance) if exact_feasible(instance, each))


def assignments(instance):
    return itertools.product(range(-1, instance.n_agents), repeat=instance.n_items)
