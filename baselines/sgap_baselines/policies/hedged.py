"""Any policy, mixed with FeasibleSubGAP to give it a guarantee."""

from typing import Any

import numpy as np

from sgap_baselines.policies.adapters import as_policy
from sgap_baselines.policies.base import Observation, Policy
from sgap_baselines.policies.paper import FeasibleSubGap
from sgap_env import Instance, Oracle, SgapError
from sgap_env.arrays import real_number


class Hedged(Policy):
    """One coin an episode: certified FeasibleSubGAP with probability p, else `policy`."""

    def __init__(self, p: float = 0.5, policy: Any = "resolve") -> None:
        self.p = real_number("p", p, 0.0, 1.0)
        self.safe, self.policy = FeasibleSubGap(), as_policy(policy)
        if self.policy.overflow or self.policy.observation != "dict":
            raise SgapError("hedged needs a policy that keeps to the budgets and takes the Dict observation")
        self.privileged = self.policy.privileged

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        self._playing = self.safe if rng.random() < self.p else self.policy
        self._playing.reset(oracle, rng)
        self.certified = None

    def act(self, observation: Observation) -> int:
        action = self._playing.act(observation)
        self.certified = self.safe.certified if self._playing is self.safe else None
        return action

    def refusal(self, instance: Instance) -> str | None:
        return self.policy.refusal(instance)

    def guarantee(self, instance: Instance, best_value: float, certified: float | None) -> float | None:
        return self.p * (self.safe.guarantee(instance, best_value, certified) or 0.0) or None
