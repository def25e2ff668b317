"""Training with MaskablePPO, in stages that each end with a validation and a checkpoint.

Every stage seeds itself afresh, so a resumed run ends with the weights of an unbroken one.
"""

import dataclasses
import hashlib
import math
import time
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from threadpoolctl import threadpool_limits

from sgap_agents.config import TrainConfig
from sgap_agents.playing.inputs.columns import Input, Term
from sgap_agents.playing.policy import Arrays, LearnedPolicy, load_policy, read_arrays, write_arrays
from sgap_agents.training.env import TrainingEnv, TwinBuffer, hidden_columns
from sgap_agents.training.mixture import Mixture
from sgap_agents.training.network import ActorCritic, SharedPolicy
from sgap_env import SgapError
from sgap_env.seeds import derive_seed
from sgap_env.source import family_name
from sgap_env.support.files import claim_folder, library_versions, write_atomically

TRAINING_FORMAT, TRAINING_VERSION = "sgap-training", 1
Progress = Callable[[int, int], object]

# Chosen by hand.
MOST_GRADIENT_NORM = 2.0
WARM_UP = 10  # updates over which the learning rate rises
FIRST_RATE, FIRST_ENTROPY = 1.02, 1.1  # factors on the two settings, which fall by 1 over the run and so stay above 0


class _Validation(NamedTuple):
    """A row of the learning curve."""

    steps: float
    score: float  # the mean share of offline greedy's value
    seconds: float  # of training so far


def train(
    config: TrainConfig,
    out: str | PathLike[str],
    progress: Progress | None = None,
    mixture: Mixture | None = None,
) -> LearnedPolicy:
    """Train a policy, or resume an interrupted run.

    Args:
        config: The settings.
        out: A new or empty folder, or that of a run with the same settings.
        progress: Called after every update with the steps done and the steps in all.
        mixture: The instances to train and validate on, in place of those that `config` names.

    Returns:
        The policy that `out` keeps: the one that validated best, or with `keep_last` the last.

    Raises:
        SgapError: `out` holds other files or another run, or is in use; or a family, an instance file or `init`
            cannot be loaded.
    """
    folder, mixture = Path(out), mixture or Mixture(config)
    start = _starting_policy(config)
    description = {each.name: getattr(config, each.name) for each in dataclasses.fields(config)}
    description["families"] = tuple(map(family_name, config.families))
    description |= mixture.description() | {"init_fingerprint": None if start is None else _fingerprint(start)}
    versions = library_versions("torch", "sb3-contrib")
    claim = claim_folder(folder, "training.json", TRAINING_FORMAT, TRAINING_VERSION, description, versions=versions)
    # One thread: it is as fast for a network this small, and the weights do not depend on the core count.
    with claim, threadpool_limits(1):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            method = f"{derive_seed(repr(description | {'seed': None})):016x}"
            return _Run(config, folder, mixture, start, method).finish(progress)
        finally:
            torch.set_num_threads(threads)


def make_model(config: TrainConfig, mixture: Mixture, hidden: int) -> MaskablePPO:
    """An untrained learner on the mixture's instances, with `hidden` units per layer."""
    return MaskablePPO(
        SharedPolicy,
        TrainingEnv(config, mixture.draw, mixture.n_agents),
        learning_rate=config.learning_rate,
        n_steps=config.rollout,
        batch_size=config.batch_size,
        n_epochs=config.epochs,
        gamma=1.0,
        gae_lambda=config.gae_lambda,
        ent_coef=config.entropy,
        max_grad_norm=MOST_GRADIENT_NORM,
        rollout_buffer_class=TwinBuffer,
        rollout_buffer_kwargs={"twins": config.twins},
        policy_kwargs={"hidden": hidden, "soap": "soap" not in config.without},
        seed=derive_seed("weights", config.seed) % 2**32,
        device="cpu",
    )


def _starting_policy(config: TrainConfig) -> LearnedPolicy | None:
    if config.init is None:
        return None
    policy = None if config.init.endswith(".zip") else load_policy(config.init)
    if not isinstance(policy, LearnedPolicy):
        raise SgapError("init must be a shipped policy or a folder from sgap train")
    return policy


def _fingerprint(policy: LearnedPolicy) -> str:
    return hashlib.sha256(b"".join(policy.weights[name].tobytes() for name in sorted(policy.weights))).hexdigest()[:32]


def _load_weights(module: torch.nn.Module, policy: LearnedPolicy, prefix: str) -> None:
    module.load_state_dict({name: torch.tensor(policy.weights[prefix + name]) for name in module.state_dict()})


class _Run:
    def __init__(
        self, config: TrainConfig, folder: Path, mixture: Mixture, start: LearnedPolicy | None, method: str
    ) -> None:
        self.config, self.folder, self.method = config, folder, method
        self.validation = mixture.validation()
        self.model = make_model(config, mixture, len(start.weights["embed.bias"]) if start else config.hidden)
        network = self.model.policy.mlp_extractor
        assert isinstance(network, ActorCritic)
        self.network: ActorCritic = network
        self.curve: list[_Validation] = []
        if start is not None:
            _load_weights(self.network.actor, start, prefix="")
            if "critic.embed.bias" in start.weights:
                _load_weights(self.network.critic, start, prefix="critic.")
        self.best = self._policy()

    def finish(self, progress: Progress | None) -> LearnedPolicy:
        config, model = self.config, self.model
        per_update = config.copies * config.rollout
        updates = math.ceil(config.steps / per_update)
        per_stage = math.ceil(config.validate_every / per_update)
        if (self.folder / "checkpoint.npz").exists():
            self._restore()
        else:
            self._validate(0.0)
        self._publish()
        model.set_logger(Logger(None, [TensorBoardOutputFormat(str(self.folder / "tensorboard"))]))
        try:
            for first in range(model.num_timesteps // per_update, updates, per_stage):
                started = time.perf_counter()
                self._seed_stage(first)
                for update in range(first, min(first + per_stage, updates)):
                    rate = config.learning_rate * min((update + 1) / WARM_UP, FIRST_RATE - update / updates)
                    model.lr_schedule = lambda _, rate=rate: rate  # type: ignore[misc]
                    model.ent_coef = config.entropy * (FIRST_ENTROPY - update / updates)
                    model.learn(per_update, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
                    if progress:
                        progress(model.num_timesteps, updates * per_update)
                self._validate(self.curve[-1].seconds + time.perf_counter() - started)
                model.logger.record("validation/share_of_offline_greedy", self.curve[-1].score)
                model.logger.dump(model.num_timesteps)
                self._publish()
        finally:
            model.logger.close()
        return self.best

    def _seed_stage(self, update: int) -> None:
        seed = derive_seed("stage", self.config.seed, update)
        self.model.set_random_seed(seed % 2**32)
        assert self.model.env is not None
        self.model.env.seed(seed)
        self.model._last_obs = None  # makes SB3 reset the environment

    def _policy(self) -> LearnedPolicy:
        """The actor as it is now. The critic rides along for fine-tuning, and is never played."""
        weights = {
            name.removeprefix("actor."): tensor.numpy().copy() for name, tensor in self.network.state_dict().items()
        }
        hidden = hidden_columns(self.config.without)
        unseen = [column.value for column in Input if column in hidden]
        weights["embed.weight"][:, unseen] = weights["direct.weight"][:, unseen] = 0
        weights["term_weights"][[term in hidden for term in Term]] = 0
        policy = LearnedPolicy(weights, self.config.stochastic, self.config.watch)
        policy.method = self.method
        return policy

    def _validate(self, seconds: float) -> None:
        policy = self._policy()
        score = float(np.mean([group.score(policy) for group in self.validation]))
        if self.config.keep_last or all(score >= earlier.score for earlier in self.curve):
            self.best = policy
        self.curve.append(_Validation(self.model.num_timesteps, score, seconds))
        arrays: Arrays = {"curve": np.array(self.curve)}
        arrays |= {f"best/{name}": array for name, array in self.best.weights.items()}
        arrays |= {f"network/{name}": tensor.numpy() for name, tensor in self.network.state_dict().items()}
        for index, state in self.model.policy.optimizer.state_dict()["state"].items():
            arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in state.items()}
        write_arrays(self.folder / "checkpoint.npz", arrays)

    def _restore(self) -> None:
        arrays = read_arrays(self.folder / "checkpoint.npz")

        def under(prefix: str) -> Arrays:
            return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

        self.curve = [_Validation(*row) for row in arrays["curve"].tolist()]
        self.best.weights = under("best/")
        self.model.num_timesteps = int(self.curve[-1].steps)
        self.network.load_state_dict({name: torch.tensor(array) for name, array in under("network/").items()})
        optimizer = self.model.policy.optimizer.state_dict()
        for name, array in under("optimizer/").items():
            index, key = name.split("/")
            optimizer["state"].setdefault(int(index), {})[key] = torch.tensor(array)
        self.model.policy.optimizer.load_state_dict(optimizer)

    def _publish(self) -> None:
        self.best.save(self.folder)
        lines = [f"{steps:.0f},{score:.6f},{seconds:.1f}\n" for steps, score, seconds in self.curve]
        write_atomically(self.folder / "curve.csv", "steps,validation,seconds\n" + "".join(lines))
