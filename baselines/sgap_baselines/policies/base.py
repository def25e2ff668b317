"""What a policy is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from sgap_env import BatchOracle, Instance, Oracle
from sgap_env.arrays import Floats, Ints

Observation = Mapping[str, Any]


class Policy(ABC):
    """Any object with `reset` and `act` will do; the rest tells `evaluate` how to run and label it."""

    observation = "dict"  # the form that `act` takes
    overflow = False  # whether it needs an environment that lets it overspend
    privileged = False  # whether it knows more than the oracle tells
    n_agents: int | None = None  # set if it plays only with this many
    certified: float | None = None  # the lowest factor that a solve certified in this episode

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        """Start an episode. All randomness must come from `rng`."""
        self.oracle, self.rng = oracle, rng

    @abstractmethod
    def act(self, observation: Observation) -> int:
        """An agent, or m to reject."""

    def refusal(self, instance: Instance) -> str | None:
        """Why the policy cannot play this instance. Evaluators ask; the policy must not keep the instance."""
        return None

    def guarantee(self, instance: Instance, best_value: float, certified: float | None) -> float | None:
        """The ratio proven for this instance, given a feasible value and the lowest factor certified."""
        return None


class BatchPolicy(Policy):
    """A policy written for K episodes at once, so that it also runs on the vector environment."""

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        """Start K episodes together."""
        self.batch, self.rng = oracle, rng

    @abstractmethod
    def decide(self, observation: Observation) -> Ints:
        """(K,) actions for a batched observation."""

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        self.start(oracle.batched(), rng)

    def act(self, observation: Observation) -> int:
        return int(self.decide({name: array[None] for name, array in observation.items()})[0])


def best_action(scores: Floats, observation: Observation) -> Ints:
    """(K,): the valid agent with the highest positive score, the first of equals, or else rejection."""
    valid = np.where(observation["action_mask"][:, :-1], scores, 0.0)
    return np.asarray(np.where(valid.max(axis=1) > 0, valid.argmax(axis=1), scores.shape[1]))
