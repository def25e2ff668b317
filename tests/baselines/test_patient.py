import itertools
import math

import gymnasium as gym
import numpy as np
import pytest

from sgap_baselines import evaluate, make_policy, proven_ratio, run_episode
from sgap_baselines.playing.batch import Case
from sgap_baselines.playing.play import cases_of, play_values
from sgap_baselines.policies.patient import Patience, Waiting
from sgap_env import Instance, generate
from sgap_env.objectives import Linear
from whales import whale_and_copies, whale_and_dust


def reject(observation):
    return len(observation["gains"])


def test_the_chance_of_the_best_item_has_its_closed_form():
    """Over all orders of 7 items. Greedy takes the first record after the look, or else the item at the release."""
    instance = Instance(np.ones((7, 1)), [1], Linear(10.0 ** np.arange(7)[:, None]))
    cases = [Case(instance, 0, np.array(order)) for order in itertools.permutations(range(7))]
    values = play_values(make_policy("patient", policy="greedy", blind=0.25, release=0.7), cases)
    looked, released = 2, 5
    assert (values == 1e6).mean() == pytest.approx(sum(looked / 7 / before for before in range(looked, released + 1)))


@pytest.mark.parametrize("make", [whale_and_copies, whale_and_dust, lambda n: generate("whale", 0, n)])
def test_even_greedy_keeps_room_for_a_whale(make):
    instance, patience = make(300), Patience()
    whale = instance.value([0] + [-1] * 299)
    mean = play_values(make_policy("patient", policy="greedy"), cases_of(instance, range(2000))).mean() / whale
    assert (
        mean
        > 0.85 * patience.blind * math.log(patience.release / patience.blind)
        > proven_ratio("feasible-subgap", "exact")
    )


def test_a_policy_that_takes_nothing_still_gets_one_of_many_equal_items():
    instance = Instance(np.ones((100, 1)), [1], Linear(np.ones((100, 1))))
    values = play_values(make_policy("patient", policy=reject), cases_of(instance, range(400)))
    assert values.mean() == pytest.approx(1 - 35 / 60, abs=0.075)  # a record between `insist` and `release`


@pytest.mark.parametrize("n", [1, 2, 5, 7])
def test_few_items(n):
    instance = Instance(np.ones((n, 1)), [1], Linear(1000.0 ** np.arange(n)[:, None]))
    assert evaluate("patient", instance=instance, orders=200).rows[0]["ratio"] > 0.15


@pytest.mark.parametrize("family", ["coverage", "matching", "facility", "gap"])
def test_a_held_agent_is_offered_just_the_records_of_a_matching_made_afresh(family):
    """Through several episodes of the vector environment, with the gains as they are after each decision."""
    envs = gym.make_vec("SGAP-v0", 3, family=family, n_items=30, n_agents=4, autoreset_mode="SameStep")
    observation, rng = envs.reset(seed=0)[0], np.random.default_rng(0)
    rule, records, taken = Waiting(Patience(), envs.oracle, rng), 0, [[], [], []]
    for step in range(90):
        narrowed = rule.narrow(observation)
        for copy in range(3):
            taken[copy] = taken[copy] if step % 30 else []
            gains = envs.oracle[copy].gains(taken[copy]) * np.isfinite(envs.oracle[copy].costs)
            gains *= (envs.oracle[copy].costs <= envs.oracle[copy].budgets) * rule._keys[copy, : len(gains), None]
            gains[[item for item, _ in taken[copy]]] = gains[:, ~rule._held[copy]] = 0
            expected = np.zeros(4, bool)
            while gains.any() and step % 30 >= 2:
                item, agent = np.unravel_index(gains.argmax(), gains.shape)
                expected[agent] = item == step % 30
                gains[item] = gains[:, agent] = 0
            assert rule._records[copy].tolist() == expected.tolist()
            records += expected.sum()
        actions = rule.settle(narrowed["action_mask"].argmax(axis=1))
        for copy in np.flatnonzero(actions < 4):
            taken[copy].append((step % 30, actions[copy]))
        observation = envs.step(actions)[0]
    assert records > 10


def test_nothing_is_taken_while_it_looks_and_no_choice_is_masked():
    env = gym.make("SGAP-v0", strict=True)
    for seed in range(5):
        episode = run_episode(env, "patient,policy=greedy", seed)
        assert episode.spent[5] == 0 < episode.spent[-1]


def test_it_costs_little_on_the_secretary_family():
    patient, alone = evaluate(["patient", "generalist"], "secretary", seeds=range(100), orders=10).rows
    assert patient["ratio"] > alone["ratio"] - 0.04
