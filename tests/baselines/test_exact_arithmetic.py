"""The environment, the solvers and the paper's policies against enumeration in fractions."""

import functools
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from exact import COSTS, VALUES, assignments, awkward_instance, exact_feasible, exact_fit

from sgap_baselines import continuous_greedy, evaluate, make_policy, run_episode, solve_offline
from sgap_baselines.solvers import lp, offline
from sgap_baselines.solvers.search import local_search, offline_greedy
from sgap_env import Instance, generate
from sgap_env.fit import fits
from sgap_env.objectives import Linear, SetFunction

SUM_ROUNDING = Fraction(1, 10**15)


@functools.cache
def cases(costs):
    return [awkward_instance(costs, values, seed) for values in VALUES for seed in range(4)]


def knapsack(costs, budget, values):
    return Instance(np.array(costs)[:, None], [budget], Linear(np.array(values)[:, None]))


@pytest.mark.parametrize("budget", [1, 5 * 10**8, 10**9, 10**10, 2**50, 2**52 + 1, 2**53 - 1])
def test_whole_numbers_are_compared_exactly(budget):
    assert fits(float(budget), float(budget))
    assert not fits(float(budget + 1), float(budget))


@pytest.mark.parametrize("scale", [10.0**power for power in (-90, -9, 0, 9, 12, 15, 16, 17, 23, 50, 99)])
def test_rounding_is_forgiven_at_every_scale(scale):
    assert fits((0.1 + 0.2) * scale, 0.3 * scale)
    assert not fits(0.300001 * scale, 0.3 * scale)


@pytest.mark.parametrize("scale", [1e-50, 1e10, 1e50])
def test_rescaling_keeps_an_episode(scale):
    base = generate("typed", 0)  # its budgets are often filled exactly
    scaled = Instance(base.costs * scale, base.budgets * scale, base.objective)
    first, second = (run_episode(gym.make("SGAP-v0", instance=each), "greedy", 0) for each in (base, scaled))
    assert first.assignment.tolist() == second.assignment.tolist()


@pytest.mark.parametrize("costs", COSTS)
def test_is_feasible_follows_the_rule(costs):
    for instance, _, _ in cases(costs)[:6]:
        for assignment in assignments(instance):
            assert instance.is_feasible(assignment) == exact_feasible(instance, assignment)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("overflow", [False, True])
def test_masks_follow_the_rule(costs, overflow):
    rng = np.random.default_rng(0)
    for seed, (instance, _, _) in enumerate(cases(costs)):
        env = gym.make("SGAP-v0", instance=instance, overflow=overflow)
        _, info = env.reset(seed=seed, options={"order": np.arange(instance.n_items)})
        held = [[] for _ in instance.budgets]
        for row in instance.costs:
            for agent, budget in enumerate(instance.budgets):
                load = held[agent] if overflow else [*held[agent], row[agent]]
                assert info["action_mask"][agent] == (exact_fit([row[agent]], budget) and exact_fit(load, budget))
            agent = rng.integers(instance.n_agents)
            if info["action_mask"][agent]:
                held[agent].append(row[agent])
            *_, info = env.step(agent)


@pytest.mark.parametrize("costs", COSTS)
def test_greedy_and_local_search_are_feasible(costs):
    for instance, value, _ in cases(costs):
        as_function = SetFunction(instance.objective.value, instance.n_items, instance.n_agents)
        for each in (Instance(instance.costs, instance.budgets, as_function), instance):
            assignment, claimed = offline_greedy(each)
            assert exact_feasible(instance, assignment)
            assert claimed == pytest.approx(value(assignment), rel=1e-14, abs=0)
        assert exact_feasible(instance, local_search(instance, assignment, 100, 0, np.zeros(instance.costs.shape)))


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("backend", lp.BACKENDS)
def test_continuous_greedy_bounds_the_optimum(costs, backend):
    for instance, _, optimum in cases(costs):
        assert continuous_greedy(instance, steps=5, backend=backend).upper_bound >= optimum


@pytest.mark.parametrize("costs", COSTS)
def test_solve_offline_brackets_the_optimum(costs, monkeypatch):
    monkeypatch.setattr(offline._Solver, "search", lambda *_: None)  # a good start would hide a wrong bound
    for instance, value, optimum in cases(costs):
        for node_limit in (0, 1, None):
            solution = solve_offline(instance, node_limit=node_limit)
            found = value(solution.assignment)
            assert exact_feasible(instance, solution.assignment)
            assert solution.upper_bound >= optimum * (1 - SUM_ROUNDING)
            if solution.optimal and optimum.denominator == 1:
                assert found == optimum
        assert solution.upper_bound <= found * (1 + 1e-7)
        assert solution.optimal or optimum > 1e8


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("policy", ["feasible-subgap", "large-market-subgap", "feasible-subgap,solver=exact"])
def test_the_papers_policies_stay_within_budget(costs, policy):
    earned = 0
    for seed, (instance, value, _) in enumerate(cases(costs)):
        episode = run_episode(gym.make("SGAP-v0", instance=instance, strict=True), policy, seed)
        assert exact_feasible(instance, episode.assignment)
        earned += value(episode.assignment)
    assert earned > 0


@pytest.mark.parametrize("costs", COSTS)
def test_algorithm_1_overspends_by_one_item_at_most(costs):
    policy, overspent = make_policy("infeasible-subgap", sample_fraction=0), 0
    for seed, (instance, _, _) in enumerate(cases(costs)):
        env = gym.make("SGAP-v0", instance=instance, overflow=True, strict=True)
        assignment = run_episode(env, policy, seed, {"order": np.arange(instance.n_items)}).assignment
        overspent += not exact_feasible(instance, assignment)
        for agent, budget in enumerate(instance.budgets):
            assert exact_fit(instance.costs[assignment == agent, agent][:-1], budget)
    assert overspent > 0


@pytest.mark.parametrize(
    ("instance", "optimum"),
    [
        (knapsack([5_000_000_003, 5_000_000_004, 1000], 10**10, [70, 60, 5]), 75),
        (knapsack([1e-11, 0.5, 0.5, 0.7, 1, 1e-7], 1, [1, 6, 7, 8, 12, 1]), 14),
        (knapsack([3, 2, 2], 4, [3e12, 2e12, 2e12]), 4e12),
    ],
)
def test_known_optima(instance, optimum):
    solution = solve_offline(instance)
    assert (solution.value, solution.upper_bound, solution.optimal) == (optimum, optimum, True)


@pytest.mark.parametrize("unit", [1, 0.3])
def test_a_bound_is_not_rounded_down_to_a_value_that_is_nearly_optimal(unit):
    # Both greedy rules take the first item, and then only the last fits.
    instance = knapsack([6, 5, 5, 4], 10, [6e9 + 12 * unit, 5e9 + 5 * unit, 5e9 + 5 * unit, 4e9 - 4 * unit])
    optimum, stopped = instance.value([-1, 0, 0, -1]), solve_offline(instance, time_limit=0)
    assert stopped.value < optimum <= stopped.upper_bound
    if unit == 1:
        assert not stopped.optimal
        assert solve_offline(instance).value == optimum


def test_the_bound_holds_for_an_order_in_which_rounding_lets_an_item_in():
    instance = knapsack([0.4, 0.4, 2**52], 2**52, [1, 1, 5])  # added last, 0.4 is lost in the sum
    episode = run_episode(gym.make("SGAP-v0", instance=instance), "greedy", 0, {"order": [2, 0, 1]})
    solution = solve_offline(instance)
    assert instance.is_feasible(solution.assignment)
    assert solution.value < episode.value <= solution.upper_bound


def test_the_published_optimum_of_a_knapsack_with_a_capacity_of_1e10(data):
    _, *rows, capacity = (data / "jooken" / "n_400_c_10000000000_g_2_f_0.1_eps_0_s_100.in").read_text().split()
    _, values, costs = np.array(rows, dtype=float).reshape(-1, 3).T
    (row,) = evaluate(["greedy"], instance=knapsack(costs, float(capacity), values), orders=3).rows
    assert row["best_value"] <= 5_000_002_142 <= row["upper_bound"] <= row["best_value"] * (1 + 1e-7)
    assert row["ratio"] <= 1
