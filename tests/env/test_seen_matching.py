import gymnasium as gym
import numpy as np
import pytest
from samples import KINDS, random_instance

from sgap_env import generate
from sgap_env.seen_matching import NONE, SeenMatching


def plain_greedy(instance, items, keys):
    """By agent, its item's position and what that added, from values of sets alone."""
    picks, chosen = {}, []
    while True:
        used = [position for position, _ in picks.values()]
        options = [
            (
                (instance.objective.value([*chosen, (item, agent)]) - instance.objective.value(chosen))
                * keys[position],
                -agent,
                position,
            )
            for position, item in enumerate(items)
            for agent in range(instance.n_agents)
            if instance.allowed[item, agent] and agent not in picks and position not in used
        ]
        added, agent, position = max(options, default=(0, 0, 0))
        if added <= 1e-12:
            return picks
        picks[-agent] = position, added
        chosen.append((items[position], -agent))


INSTANCES = [random_instance(kind, 1, 9, 3) for kind in KINDS]
INSTANCES += [generate(family, 0, 9, 3) for family in ("matching", "ties", "triangular", "gap")]


@pytest.mark.parametrize("instance", INSTANCES, ids=repr)
def test_it_is_greedy_on_the_items_seen_whatever_was_assigned(instance):
    envs = gym.make_vec("SGAP-v0", 2, instance=instance, autoreset_mode="SameStep")
    envs.reset(seed=0)
    matching, rng, matched = SeenMatching(envs.oracle), np.random.default_rng(0), 0
    for _ in range(2):
        keys, before = 1 + 1e-3 * rng.random((2, 9)), [{}, {}]
        for position in range(9):
            agents, displaced = matching.add(np.array([True, True]), keys[:, position])
            for copy in range(2):
                seen = envs.oracle[copy].revealed()
                picks = plain_greedy(seen, range(position + 1), keys[copy])
                expected = next((agent for agent, (place, _) in picks.items() if place == position), NONE)
                assert agents[copy] == expected
                if expected != NONE:
                    assert displaced[copy] == pytest.approx(before[copy].get(expected, (0, 0))[1])
                    matched += 1
                before[copy] = picks
            envs.step(rng.integers(4, size=2))
    assert matched >= 12
