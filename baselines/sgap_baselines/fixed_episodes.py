"""Many episodes played at once, for tuning, validation and search, where speed counts most."""

import functools
from collections.abc import Sequence

import numpy as np

from sgap_baselines.episode import policy_rng, run_episode
from sgap_baselines.policies.base import BatchPolicy, Policy
from sgap_baselines.solvers.search import offline_greedy
from sgap_env import Instance
from sgap_env.arrays import Floats
from sgap_env.env import SgapEnv
from sgap_env.vector_env import SgapVectorEnv


class FixedEpisodes:
    """Instances of one shape, each with the seed of its order. Every policy meets the same episodes."""

    def __init__(self, instances: Sequence[Instance], seeds: Sequence[int]) -> None:
        self._instances, self._seeds = instances, seeds

    def values(self, policy: Policy) -> Floats:
        if not isinstance(policy, BatchPolicy):
            env = SgapEnv(instance=self._instances[0], observation=policy.observation, overflow=policy.overflow)
            episodes = zip(self._seeds, self._instances, strict=True)
            return np.array([run_episode(env, policy, seed, {"instance": each}).value for seed, each in episodes])
        observation, _ = self._envs.reset(seed=self._seeds)
        policy.start(self._envs.oracle, policy_rng(self._seeds[0]))
        values = np.zeros(len(self._seeds))
        for _ in range(self._instances[0].n_items):
            observation, rewards, *_ = self._envs.step(policy.decide(observation))
            values += rewards
        return values

    def score(self, policy: Policy) -> float:
        """The mean share of offline greedy's value: cheap, and good for ranking policies but not for reporting."""
        return float((self.values(policy) / self._scales).mean())

    @functools.cached_property
    def _envs(self) -> SgapVectorEnv:
        by_seed = dict(zip(self._seeds, self._instances, strict=True))
        return SgapVectorEnv(len(by_seed), lambda seed, **_: by_seed[seed], n_agents=self._instances[0].n_agents)

    @functools.cached_property
    def _scales(self) -> Floats:
        found = {instance: offline_greedy(instance)[1] or 1.0 for instance in set(self._instances)}
        return np.array([found[instance] for instance in self._instances])
