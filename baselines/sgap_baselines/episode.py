"""Playing episodes."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from sgap_baselines.policies.registry import as_policy
from sgap_env import SgapError
from sgap_env.arrays import Floats, Ints
from sgap_env.env import SgapEnv
from sgap_env.seeds import derive_seed


@dataclass(frozen=True)
class Episode:
    value: float
    assignment: Ints  # in the instance's own numbering
    spent: Floats  # (n,): the share of the budgets spent after each arrival, averaged over agents
    invalid_actions: int
    queries: int
    reveals: int
    certified: float | None  # the lowest factor that the policy's solves certified
    seconds: float  # inside the policy


def policy_rng(seed: int) -> np.random.Generator:
    """A policy's own stream, from which the episode's seed cannot be read."""
    return np.random.default_rng(derive_seed("policy", seed))


def run_episode(
    env: gym.Env[Any, Any],
    policy: Any,
    seed: int,
    options: dict[str, Any] | None = None,
    *,
    watch: Callable[[], object] | None = None,
) -> Episode:
    """Play one episode. `options` go to `env.reset`, and `watch` is called after the reset and each step."""
    player, inner = as_policy(policy), env.unwrapped
    assert isinstance(inner, SgapEnv), "run_episode needs an SGAP environment"
    if player.observation == "dict" and not isinstance(env.observation_space, gym.spaces.Dict):
        raise SgapError("this policy takes the Dict observation; make the environment without observation='features'")
    observation, _ = env.reset(seed=seed, options=options)
    started = time.perf_counter()
    player.reset(inner.oracle, policy_rng(seed))
    seconds, invalid, ended = time.perf_counter() - started, 0, False
    while not ended:
        if watch:
            watch()
        started = time.perf_counter()
        action = player.act(observation)
        seconds += time.perf_counter() - started
        observation, _, terminated, truncated, info = env.step(action)
        invalid += info["invalid_action"]
        ended = terminated or truncated
    if watch:
        watch()
    instance, assignment, order = inner.instance, inner.assignment, inner.order
    agents = assignment[order]
    shares = np.where(agents >= 0, instance.costs[order, agents] / instance.budgets[agents], 0.0)
    spent = shares.cumsum() / instance.n_agents
    oracle = inner.oracle
    return Episode(
        instance.value(assignment),
        assignment,
        spent,
        invalid,
        oracle.queries,
        oracle.reveals,
        player.certified,
        seconds,
    )
