"""Nothing visible depends on the items that have not arrived."""

import inspect
import math
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from scipy import sparse

from sgap_agents.playing.inputs import Inputs
from sgap_baselines import make_policy, run_episode
from sgap_env import Instance, Past, make_problem, objectives
from sgap_env.families import CHALLENGE_FAMILIES, FRESH_FAMILIES, ORDINARY_FAMILIES, REAL_FAMILIES
from sgap_env.logs import places
from sgap_env.problem import seed_of

N, M, SEEN = 12, 3, 9
BUILDERS = {
    "linear": lambda rows, _: objectives.Linear(rows[:, :, 0]),
    "concave": lambda rows, _: objectives.Concave(rows[:, :, 0]),
    "coverage": lambda rows, weights: objectives.Coverage(rows > 0, weights),
    "facility": lambda rows, _: objectives.FacilityLocation(rows),
    "log-det": lambda rows, _: objectives.LogDet(rows),
    "sum": lambda rows, weights: objectives.WeightedSum(
        [objectives.Coverage(rows > 0, weights), objectives.Linear(rows[:, :, 0])]
    ),
    "capped": lambda rows, weights: objectives.Concave(rows[:, :, 0], "capped", weights[:M]),
    "sure-so-far": lambda rows, weights: objectives.Coverage(np.where(rows > 1, 0.5, rows > 0), weights),
    "set-function": lambda rows, _: root_of_sum(rows[:, :, 0]),
    "sum-with-unseen-parts": lambda rows, weights: sum_with_unseen_parts(rows, weights),
    "sum-of-unseen-parts": lambda rows, weights: objectives.WeightedSum(unseen_parts(rows) or [unseen_linear(rows)]),
    "sum-with-one-seen-part": lambda rows, weights: objectives.WeightedSum(
        [*unseen_parts(rows), objectives.Linear(rows[:, :, 0])]
    ),
}


def root_of_sum(values):
    values = values.copy()
    return objectives.SetFunction(lambda pairs: math.fsum(values[pair] for pair in pairs) ** 0.5, N, M)


def unseen_linear(rows):
    return objectives.Linear(rows[:, :, 7])


def unseen_parts(rows):
    """Parts of every class that only unseen items touch. Only the second future, with its large numbers, has them."""
    if rows.max() <= 1:
        return []
    late = rows[:, :, 6:]
    return [
        objectives.Concave(late[:, :, 0]),
        objectives.WeightedSum([objectives.LogDet(late), objectives.Coverage(late > 0, [1, 2])]),
        objectives.FacilityLocation(late),
        root_of_sum(late[:, :, 0]),
        unseen_linear(rows),
    ]


def sum_with_unseen_parts(rows, weights):
    """The futures differ in the weight of one unseen part, and in whether there are others, here and a level down."""
    seen = [objectives.FacilityLocation(rows[:, :, column : column + 2]) for column in range(5)]
    unseen = unseen_parts(rows)
    inner = objectives.WeightedSum([*unseen, objectives.Linear(rows[:, :, 0])])
    parts = [*seen[:2], *unseen, *seen[2:], inner, unseen_linear(rows)]
    return objectives.WeightedSum(parts, [*weights[:2], *np.full(len(unseen), 3), *weights[2:6], weights[7]])


def public_view(value, depth=2):
    """All that public attributes and methods give. Objects that methods return are followed `depth` times."""
    if sparse.issparse(value):
        return [value.shape, *map(public_view, (value.indptr, value.indices, value.data))]
    if isinstance(value, np.ndarray):
        return [value.shape, value.dtype, value.tobytes()]
    if isinstance(value, tuple | list):
        return [public_view(each, depth) for each in value]
    if not isinstance(value, Instance | objectives.Objective | objectives.State):
        return repr(value)
    view = {"class": type(value)}
    for name in dir(value):
        if name.startswith("_") or name == "save":  # a file holds only what the attributes do
            continue
        member = getattr(value, name)
        if not callable(member):
            view[name] = public_view(member, depth)
        elif depth:
            view[name] = public_view(member(**arguments_for(member, value)), depth - 1)
    return view


def arguments_for(method, owner):
    """By the arguments' names, so that a new method is either called or fails the test."""
    n = getattr(owner, "objective", owner).n_items
    x = np.random.default_rng(0).random((n, M)) / 2
    examples = {"item": 0, "agent": 1, "items": [n - 1], "pairs": [(0, 0), (n - 1, 2)], "n_items": n, "n_agents": M}
    examples |= {"x": x, "rng": np.random.default_rng(0), "seed": 0, "samples": 2, "assignment": np.arange(n) % M}
    examples["assignments"] = examples["assignment"][None]
    if method.__name__.startswith("flat_"):
        examples |= {"x": x.ravel(), "pairs": np.array([0, n * M - 1])}
    return {name: examples[name] for name in inspect.signature(method).parameters}


def two_futures(kind):
    """Two instances and orders that agree on the first SEEN arrivals and on nothing else, not even item numbers."""
    rng = np.random.default_rng(0)
    costs, rows, weights = rng.random((N, M)), rng.random((N, M, 8)) * (rng.random((N, M, 8)) < 0.6), rng.random(8)
    rows[:SEEN, :, 6:] = 0
    yield Instance(costs, [1, 2, 1.5], BUILDERS[kind](rows, weights)), np.arange(N)
    costs[SEEN:], rows[SEEN:], weights[6:] = 1e-3 * rng.random((N - SEEN, M)), 1e3 * rng.random((N - SEEN, M, 8)), 99
    shuffle = rng.permutation(N)
    yield (
        Instance(costs[shuffle], [1, 2, 1.5], BUILDERS[kind](rows[shuffle], weights), item_names=shuffle),
        shuffle.argsort(),
    )


@pytest.mark.parametrize("kind", BUILDERS)
@pytest.mark.parametrize("observation", ["dict", "features"])
def test_nothing_visible_depends_on_unseen_items(kind, observation):
    def visible(instance, order):
        env = gym.make("SGAP-v0", instance=instance, observation=observation)
        oracle, step, record = env.unwrapped.oracle, env.reset(options={"order": order}), [repr(env.observation_space)]
        batch, inputs = oracle.batched(), Inputs(oracle.batched())
        for position in range(SEEN):
            revealed, seen = oracle.revealed(), np.arange(position + 1)[None]
            record += [
                step,
                oracle.costs,
                oracle.budgets,
                oracle.gains([(0, 1)]),
                oracle.value([(position, 0), (0, 2)]),
            ]
            record += [revealed.fingerprint(), revealed.item_names, oracle.queries, oracle.reveals, oracle.n_items]
            record += [batch.costs(seen), batch.gains(seen), batch.overlap(seen, np.ones((1, position + 1, M)))]
            record += batch.offer_gains()
            if observation == "dict":
                record.append(inputs({name: array[None] for name, array in step[0].items()}))
            step = env.step(position % (M + 1))
        return record, step[0]

    (first, next_first), (second, next_second) = (visible(*future) for future in two_futures(kind))
    assert data_equivalence(first, second, exact=True)
    assert not data_equivalence(next_first, next_second)


def visible_with_a_past(env, steps):
    """All that the history, the oracle and forks show until `steps` items have come."""
    oracle, record = env.oracle, []
    batch = oracle.batched()
    for position in range(steps):
        known = [*range(position + 1), *(each for earlier in oracle.past for each in earlier)]
        distinct = known[: position + 1 + len(oracle.past[0])]
        pairs = [(position, 0), (known[-1], oracle.n_agents - 1)]
        record += [oracle.past, batch.past, oracle.costs_of(known), oracle.gains(pairs, known), oracle.value(pairs)]
        record += [batch.costs([known]), batch.gains([known]), oracle.queries, oracle.reveals]
        record += [batch.overlap([known], np.ones((1, len(known), oracle.n_agents)))]
        record += [public_view(oracle.revealed(distinct), depth=0), env._episodes.observation(0)]
        if position + 1 == steps or oracle.revealed().fingerprint():  # a user's code needs a longer past before that
            for fork in (env.fork(position), oracle.fork(position + 1)):
                record += [public_view(fork.instance, depth=0), fork.order]
                observation, reward, *_ = fork.step(0)
                record += [observation, np.array(reward)]  # which may round as the elements are numbered
                record += [fork.oracle.gains(pairs, known)]
        if position + 1 < steps:
            env.step(int(env.action_masks().argmax()) if position % 2 else oracle.n_agents)
    return record


@pytest.mark.parametrize("kind", BUILDERS)
def test_no_past_history_or_fork_depends_on_unseen_items(kind):
    """The first six arrivals of the two futures serve as the past, and the other six as the episode."""

    def visible(together, order):
        own = np.sort(order[6:])

        def family(seed):
            return together.restrict(own)

        family.past = lambda seed, count: Past(together, own, [order[:4], order[4:6]])
        env = gym.make("SGAP-v0", family=family, past=2, observation="history").unwrapped
        env.reset(options={"order": own.searchsorted(order[6:])})
        return visible_with_a_past(env, SEEN - 6), env.step(M)[0]

    (first, next_first), (second, next_second) = (visible(*future) for future in two_futures(kind))
    assert data_equivalence(first, second)
    assert not data_equivalence(next_first, next_second)


@pytest.mark.parametrize("family", [*ORDINARY_FAMILIES, *CHALLENGE_FAMILIES, *FRESH_FAMILIES, *REAL_FAMILIES])
def test_no_familys_past_depends_on_the_order_of_the_unseen_items(family, request):
    if family in REAL_FAMILIES:
        request.getfixturevalue("data")

    def visible(future):
        env = gym.make("SGAP-v0", family=family, n_items=12, past=2, observation="history").unwrapped
        env.reset(seed=seed_of("test", 3), options={"order": [0, 1, 2, *future]})
        return visible_with_a_past(env, 3)

    assert data_equivalence(visible(range(3, 12)), visible(range(11, 2, -1)), exact=True)


@pytest.mark.parametrize("past", [2, 101])
@pytest.mark.parametrize("family", REAL_FAMILIES)
def test_no_real_past_depends_on_the_data_of_unseen_items(family, past, data, monkeypatch):
    """The second future changes all of the test part that the first three items do not show."""
    seed, sizes = seed_of("test", 1), {"n_items": 6, "n_agents": 6 if family == "display-ads" else 3, "tightness": 0.9}

    def visible(problem):
        env = gym.make("SGAP-v0", family=problem, past=past, observation="history", order=lambda _: range(6)).unwrapped
        env.reset(seed=seed)
        return visible_with_a_past(env, 3), problem(seed).fingerprint()

    problem = make_problem(family, **sizes)
    first, first_instance = visible(problem)
    if problem.shares_items:
        tested = {name for number in range(900) for name in problem.draw("test", number).item_names}
        change_places(family, tested - set(problem(seed).item_names[:3]), problem(seed).item_names[:3], monkeypatch)
        changed = getattr(places, family.replace("-", "_"))(**sizes)
    else:
        changed = deepcopy(problem)
        log, start = changed._place(seed)
        log.instance._costs[start + 3 :] /= 2
        log.instance.objective._packed.data[sizes["n_agents"] * (start + 3) :] *= 3
        changed._long_pasts.clear()
    second, second_instance = visible(changed)
    assert data_equivalence(first, second)
    assert first_instance != second_instance


def change_places(family, unseen, seen, monkeypatch):
    if family == "routes":  # a weight that a seen airport shows is part of that item
        names, flights = places._flights()
        untouched = ~flights[np.isin(names, seen)].any(axis=0)
        more = flights + 1000 * np.outer(np.isin(names, list(unseen)), untouched)
        monkeypatch.setattr(places, "_flights", lambda: (names, more))
    else:
        names, spots, boardings = places._stops()
        more = boardings.copy()
        more[~np.isin(names, seen), places.past_size(boardings.shape[1]) :] += 1000
        monkeypatch.setattr(places, "_stops", lambda: (names, spots, more))


def test_the_two_futures_cover_every_objective():
    exported = [getattr(objectives, name) for name in objectives.__all__]
    classes = {each for each in exported if inspect.isclass(each) and issubclass(each, objectives.Objective)}
    assert {type(next(two_futures(kind))[0].objective) for kind in BUILDERS} == classes - {objectives.Objective}


@pytest.mark.parametrize("kind", BUILDERS)
def test_nothing_public_in_a_revealed_instance_depends_on_unseen_items(kind):
    def views(instance, order):
        env = gym.make("SGAP-v0", instance=instance)
        env.reset(options={"order": order})
        oracle = env.unwrapped.oracle
        first = oracle.revealed()
        for _ in range(SEEN - 1):
            env.step(M)
        seen = [public_view(each) for each in (first, oracle.revealed(), oracle.revealed([4, 1]))]
        env.step(M)
        return seen, public_view(oracle.revealed(), depth=0)

    (first, next_first), (second, next_second) = (views(*future) for future in two_futures(kind))
    assert first == second
    assert next_first != next_second


def test_a_restricted_sum_shows_neither_the_order_nor_the_nesting_of_its_parts():
    rows = np.random.default_rng(0).random((N, M, 4))
    a, b = objectives.Linear(rows[:, :, 0]), objectives.Linear(rows[:, :, 1])
    c, d, e = root_of_sum(rows[:, :, 2]), root_of_sum(rows[:, :, 3]), objectives.LogDet(rows)
    flat = objectives.WeightedSum([a, b, c, d, e], [1, 1, 3, 3, 0.5])
    nested = objectives.WeightedSum([e, objectives.WeightedSum([d, b], [1.5, 0.5]), c, a], [0.5, 2, 3, 1])
    assert public_view(flat.restrict([5, 2])) == public_view(nested.restrict([5, 2]))
    assert nested.restrict([5, 2]).value([(0, 1), (1, 0)]) == pytest.approx(flat.value([(5, 1), (2, 0)]))


@pytest.mark.parametrize("kind", ["sum-with-unseen-parts", "sum-of-unseen-parts", "sum-with-one-seen-part"])
def test_the_papers_policies_learn_nothing_from_the_parts_of_a_sum(kind):
    """A sum that is linear so far must not pass for `Linear`, and an unseen sampled part must not cost a draw."""

    def play(instance, order):
        env, policy = gym.make("SGAP-v0", instance=instance), make_policy("large-market-subgap", steps=2)
        observation, _ = env.reset(options={"order": order})
        policy.reset(env.unwrapped.oracle, np.random.default_rng(0))
        assert not policy.tentative.linear
        actions = []
        for _ in range(SEEN):
            actions.append(policy.act(observation))
            observation, *_ = env.step(actions[-1])
        return actions, policy.certified, policy.rng.random()

    first, second = (play(*future) for future in two_futures(kind))
    assert first == second


@pytest.mark.parametrize(
    "policy",
    ["feasible-subgap", "large-market-subgap", "resolve", "dual-descent", "discounted", "generalist", "robust"],
)
def test_decisions_do_not_depend_on_unseen_items(policy):
    for seed in range(8):
        first, second = (
            run_episode(gym.make("SGAP-v0", instance=instance), policy, seed, {"order": order}).assignment[order][:SEEN]
            for instance, order in two_futures("coverage")
        )
        assert first.tolist() == second.tolist()


def test_a_set_function_is_never_asked_about_unseen_items():
    asked = set()
    instance = Instance(
        np.ones((9, 2)), [2, 2], objectives.SetFunction(lambda s: asked.update(s) or len(s) ** 0.5, 9, 2)
    )
    env = gym.make("SGAP-v0", instance=instance)

    def check():
        assert {item for item, _ in asked} == set(env.unwrapped.order[: env.unwrapped.oracle.n_seen])

    for policy in ("large-market-subgap,steps=2", "resolve", "discounted"):
        asked.clear()
        run_episode(env, policy, 0, watch=check)
