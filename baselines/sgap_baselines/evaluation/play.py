"""The unit of work: one policy on one instance for a few orders."""

import contextlib
import random
import traceback
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sgap_baselines.episode import run_episode
from sgap_baselines.policies.base import Policy
from sgap_env import Instance
from sgap_env.env import SgapEnv

SPENDING_POINTS = 10
Record = dict[str, Any]


class Played(NamedTuple):
    episodes: list[Record]
    failure: Record | None


def play(policy: Policy, instance: Instance, seeds: dict[int, int]) -> Played:
    """`seeds` maps each order's number to its episode seed. It stops at the first exception."""
    env = SgapEnv(instance=instance, observation=policy.observation, overflow=policy.overflow)
    marks = -(-np.arange(1, SPENDING_POINTS + 1) * instance.n_items // SPENDING_POINTS) - 1
    episodes: list[Record] = []
    for order, seed in seeds.items():
        try:
            with seeded_globals(seed):
                episode = run_episode(env, policy, seed)
        except (Exception, SystemExit) as error:
            cause = {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exc()}
            return Played(episodes, {"order": order, "seed": seed, **cause})
        episodes.append(
            {
                "order": order,
                "seed": seed,
                "value": episode.value,
                "spent": episode.spent[marks].round(4).tolist(),
                "invalid_actions": episode.invalid_actions,
                "queries": episode.queries,
                "reveals": episode.reveals,
                "certified": episode.certified,
                "seconds": round(episode.seconds, 6),
            }
        )
    return Played(episodes, None)


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Make a policy reproducible even if it draws from `random` or `np.random`, and leave those as they were."""
    legacy: Any = np.random
    python_state, numpy_generator = random.getstate(), legacy.get_bit_generator()
    random.seed(seed)
    legacy.set_bit_generator(np.random.PCG64(seed))
    try:
        yield
    finally:
        random.setstate(python_state)
        legacy.set_bit_generator(numpy_generator)
