"""The fresh families, their ceiling, and the suites that are open."""

import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from sgap_baselines import evaluate, make_policy, solve_offline
from sgap_baselines.evaluation import bounds
from sgap_baselines.evaluation.tasks import Selection, make_tasks
from sgap_baselines.evaluation.work import Spot, cases_at
from sgap_baselines.policies.settings import opening_parameters, shipped_parameters
from sgap_env import Instance, SgapError, generate, make_problem
from sgap_env.catalogues import Catalogue, Independent
from sgap_env.catalogues.blocks import Block, Blocks
from sgap_env.families import FRESH_FAMILIES


def played(policy, instance):
    env = gym.make("SGAP-v0", instance=instance).unwrapped
    observation, _ = env.reset(seed=0, options={"order": range(instance.n_items)})
    policy.reset(env.oracle, np.random.default_rng(0))
    value = 0.0
    for _ in range(instance.n_items):
        observation, reward, *_ = env.step(policy.act(observation))
        value += reward
    return value


def next_types(law, seen):
    """Each type's chance of coming next."""
    counts = np.bincount(law.block_of[list(seen)], minlength=len(law.blocks))
    coming = np.array([block.catalogue.n_items for block in law.blocks]) - counts
    chances = [share * block.catalogue.law.chances for share, block in zip(coming, law.blocks, strict=True)]
    return np.concatenate(chances) / coming.sum()


def best_online_value(law):
    """By trying every action after every history. It knows nothing of blocks, budgets as states or covered sets."""
    joint = law.joint

    @functools.cache
    def value(seen, assignment):
        if seen:
            instance = joint.instance_of(np.array(seen))
            if not instance.is_feasible(assignment):
                return -np.inf
            if len(seen) == joint.n_items:
                return instance.value(assignment)
        total = 0.0
        for kind, chance in enumerate(next_types(law, seen)):
            if chance:
                actions = [-1, *np.flatnonzero(joint.types.allowed[kind]).tolist()]
                total += chance * max(value((*seen, kind), (*assignment, action)) for action in actions)
        return total

    return value((), ())


def mean_value(policy, law):
    total = 0.0
    for types in itertools.product(range(law.joint.n_types), repeat=law.joint.n_items):
        chance = np.prod([next_types(law, types[:place])[kind] for place, kind in enumerate(types)])
        if chance > 0:
            total += chance * played(policy, law.instance_of(np.array(types)))
    return total


def small_block(rng, agents, covers):
    costs = rng.integers(1, 4, (2, len(agents)))
    law = Independent(rng.dirichlet([2, 2]))
    if covers:
        objective = {"covers": rng.random((2, len(agents), 4)) < 0.5, "weights": rng.random(4)}
    else:
        objective = {"values": rng.random(costs.shape) ** 2}
    return Block(Catalogue(costs, [3] * len(agents), 4 if covers else 2, law, **objective), np.array(agents))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("groups", [[[0, 1]], [[2, 0], [1]]])
def test_the_ceiling_is_the_best_of_all_online_policies(groups, seed):
    rng = np.random.default_rng(seed)
    law = Blocks([small_block(rng, agents, covers=len(groups) == 1) for agents in groups])
    with np.errstate(invalid="ignore"):
        assert mean_value(make_policy("online-optimum", "fresh-blocks"), law) == pytest.approx(best_online_value(law))


@pytest.mark.parametrize("family", [*FRESH_FAMILIES[:3], "fresh-tiers"])
def test_the_ceiling_is_the_best_on_a_familys_own_laws(family):
    law = generate(family, 1, n_items=3, n_agents=1).law
    assert mean_value(make_policy("online-optimum", family), law) == pytest.approx(best_online_value(law))


@pytest.mark.parametrize("family", FRESH_FAMILIES)
def test_the_bounds_are_the_optimum_that_highs_finds(family):
    instance = generate(family, 2, n_items=8, n_agents=5 if family in ("fresh-blocks", "fresh-tiers") else 2)
    solution = solve_offline(Instance(instance.costs, instance.budgets, instance.objective))
    assert bounds.known_bounds(instance, None) == pytest.approx((solution.value, solution.upper_bound), rel=1e-5)


@pytest.mark.parametrize("family", FRESH_FAMILIES)
def test_nothing_shown_depends_on_the_law_but_through_the_items(family):
    problem = make_problem(family, n_items=12)

    def lawless(seed):
        instance = problem(seed)
        return Instance(instance.costs, instance.budgets, instance.objective)

    def earlier(seed, count):
        past = problem.past(seed, count)
        return [problem(seed).law.joint.instance_of(items) for items in np.split(past.earlier.items, count)]

    def shown(source):
        env = gym.make("SGAP-v0", family=source, past=2).unwrapped
        steps = [env.reset(seed=3, options={"order": range(12)})]
        steps += [env.step(int(env.action_masks().argmax())) for _ in range(5)]
        known = [*range(6), *env.oracle.past[0], *env.oracle.past[1]]
        handed_out = [env.oracle.revealed(), env.oracle.revealed(known), env.oracle.fork(0).unwrapped.instance]
        assert {type(instance) for instance in handed_out} == {Instance}
        return steps, env.oracle.gains([(0, 0)], known), [instance.fingerprint() for instance in handed_out]

    lawless.past = earlier
    assert data_equivalence(shown(problem), shown(lawless), exact=True)


@pytest.mark.parametrize("family", FRESH_FAMILIES)
def test_a_past_is_drawn_apart_from_its_episode_but_by_the_same_law(family):
    problem = make_problem(family)
    instance = problem(0)
    episodes = problem.past(0, 300).earlier.items.reshape(300, -1)
    assert len({tuple(types) for types in (*episodes, instance.types)}) == 301
    shares = np.bincount(episodes.ravel(), minlength=instance.law.joint.n_types) / episodes.size
    assert shares == pytest.approx(next_types(instance.law, ()), abs=0.02)
    assert problem(1).law.joint.fingerprint() != instance.law.joint.fingerprint()


def test_fewshot_plays_each_family_on_the_same_episodes_and_no_two_on_the_same_draws(data):
    by_family = {}
    for task in make_tasks(Selection(suite="fewshot", instances=3)):
        cases = cases_at(task, [Spot(index, 0) for index in range(3)])
        assert [len(case.past.earlier.lengths) if case.past else 0 for case in cases] == [task.past] * 3
        drawn = [(case.seed, case.instance.fingerprint()) for case in cases]
        by_family.setdefault(task.problem.family, []).append(drawn)
    assert all(tasks == [tasks[0]] * 3 for tasks in by_family.values())
    seeds = [seed for tasks in by_family.values() for seed, _ in tasks[0]]
    assert len(set(seeds)) == len(seeds) == 3 * 9


def test_shares_are_of_the_ceiling_only_in_random_order():
    def shares(order):
        results = evaluate(["greedy", "online-optimum"], "fresh-packing", instances=8, orders=1, order=order)
        return [row["share"] for row in results.rows]

    assert max(shares("random")) == 1 > min(shares("random"))
    assert shares("rising") == [None, None]


def test_the_ceiling_refuses_other_instances_and_too_many_states():
    ceiling = make_policy("online-optimum", "fresh-packing")
    assert "only the instances" in ceiling.refusal(generate("gap", 0))
    assert "states" in ceiling.refusal(generate("fresh-packing", 0, n_agents=9))
    with pytest.raises(SgapError, match="only the instances"):
        played(ceiling, generate("gap", 0))


def test_shift_has_no_random_order(data):
    orders = {task.order.name for task in make_tasks(Selection(suite="shift", instances=1))}
    assert orders == {"rising", "falling", "clustered", "recorded"}


def test_settings_for_a_new_family_do_not_move_where_a_search_starts():
    assert "display-ads" in shipped_parameters()["resolve"]
    assert len(opening_parameters("resolve")) == 25


def test_each_task_of_shift_has_orders_of_its_own(data):
    """Where all items are worth the same for their cost, rising and falling are one random order."""
    tasks = make_tasks(Selection(suite="shift", instances=1))
    firsts = [cases_at(task, [Spot(0, 0)])[0] for task in tasks]
    assert len({(case.instance.fingerprint(), str(list(case.order))) for case in firsts}) == len(tasks)
