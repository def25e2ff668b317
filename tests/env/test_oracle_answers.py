"""What the oracle answers for the items seen, singly and in batches."""

import gymnasium as gym
import numpy as np
import pytest
from samples import KINDS, random_instance

from sgap_env import SgapError, UnseenItemError


@pytest.mark.parametrize("kind", KINDS)
def test_answers_are_by_arrival_position(kind):
    instance, order = random_instance(kind, 0), [4, 2, 5, 0, 1, 3]
    env = gym.make("SGAP-v0", instance=instance)
    env.reset(options={"order": order})
    env.step(2), env.step(2)
    oracle, f = env.unwrapped.oracle, instance.objective.value
    assert (oracle.n_seen, oracle.n_items, oracle.n_agents) == (3, 6, 2)
    assert oracle.costs.tolist() == instance.costs[order[:3]].tolist()
    assert oracle.value({(0, 1), (2, 0)}) == pytest.approx(f([(4, 1), (5, 0)]))
    expected = [[f([(2, 0), (item, agent)]) - f([(2, 0)]) for agent in range(2)] for item in order[:3]]
    assert oracle.gains([(1, 0)]) == pytest.approx(np.array(expected))
    assert oracle.revealed().value([1, -1, 0]) == pytest.approx(f([(4, 1), (5, 0)]))
    assert oracle.revealed([2, 0]).value([0, 1]) == pytest.approx(f([(4, 1), (5, 0)]))
    assert (oracle.queries, oracle.reveals) == (1 + 7, 2)
    for ask in (lambda: oracle.value([(3, 0)]), lambda: oracle.gains([(0, 0), (99, 0)]), lambda: oracle.revealed([3])):
        with pytest.raises(UnseenItemError, match="has not arrived"):
            ask()
    with pytest.raises(SgapError, match="count from 0"):
        oracle.value([(-1, 0)])
    env.reset()
    assert (oracle.n_seen, oracle.queries, oracle.reveals) == (1, 0, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_the_batched_oracle_agrees_with_the_single_one(kind):
    envs = gym.make_vec("SGAP-v0", 3, family=lambda seed: random_instance(kind, seed, 8, 2))
    envs.reset(seed=0)
    rng, taken = np.random.default_rng(0), [[], [], []]
    for position in range(5):
        envs.step(rng.integers(3, size=3))
        for pairs, agent in zip(taken, envs.oracle.last_decision, strict=True):
            pairs += [(position, agent)] * int(agent >= 0)
    positions, weights = np.tile([5, 0, 1, 2, 3, 4, -1], (3, 1)), rng.random((3, 7, 2))
    costs, gains, overlap = (
        envs.oracle.costs(positions),
        envs.oracle.gains(positions),
        envs.oracle.overlap(positions, weights),
    )
    for copy, pairs in enumerate(taken):
        single = envs.oracle[copy]
        assert costs[copy, :6].tolist() == single.costs[positions[0, :6]].tolist()
        assert gains[copy] == pytest.approx(np.vstack([single.gains(pairs)[positions[0, :6]], [0, 0]]))
        for agent in range(2):
            drop = (single.gains(pairs) - single.gains([*pairs, (5, agent)]))[:5]
            assert overlap[copy, agent] == pytest.approx((drop * weights[copy, 1:6]).sum(), abs=1e-12)
    for ask in (envs.oracle.costs, envs.oracle.gains, lambda late: envs.oracle.overlap(late, weights)):
        with pytest.raises(UnseenItemError):
            ask(positions + 1)


@pytest.mark.parametrize("kind", KINDS)
def test_lone_and_exclusive_gains_follow_from_values(kind):
    def family(seed, **_):
        return random_instance(kind, seed, 8, 1 + seed % 4)

    envs = gym.make_vec("SGAP-v0", 4, family=family, n_agents=4, pad_agents=True)
    envs.reset(seed=0)
    rng, taken = np.random.default_rng(0), [[], [], [], []]
    for position in range(8):
        lone, exclusive = np.zeros((2, 4, 4))
        for copy, pairs in enumerate(taken):
            single = envs.oracle[copy]
            allowed = np.flatnonzero(single.costs[position] <= single.budgets).tolist()
            for agent in allowed:
                sets = [[*pairs, (position, rival)] for rival in allowed if rival != agent] or [pairs]
                lone[copy, agent] = single.value([(position, agent)]) - single.value([])
                added = [single.value([*each, (position, agent)]) - single.value(each) for each in sets]
                exclusive[copy, agent] = np.mean(added)
        assert np.array(envs.oracle.offer_gains()) == pytest.approx(np.array([lone, exclusive]), abs=1e-9)
        envs.step(rng.integers(5, size=4))
        for pairs, agent in zip(taken, envs.oracle.last_decision, strict=True):
            pairs += [(position, agent)] * int(agent >= 0)
    assert not np.any(envs.oracle.offer_gains())
