"""The settings of a training run."""

import dataclasses
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sgap_env import SgapError
from sgap_env.arrays import real_number, whole_number
from sgap_env.errors import unknown_name

ABLATIONS = ("history", "prices", "overlap", "outlook", "terms", "privileged", "soap")


@dataclass(frozen=True)
class TrainConfig:
    families: tuple[str, ...] = ()  # the default family if no instances are given either; repeats weigh more
    instances: tuple[str, ...] = ()  # paths
    index: int = 0  # of the problem within each file
    options: dict[str, Any] = field(default_factory=dict)  # for the families: n_items, n_agents, tightness...
    vary: float = 0.0  # the share of a family's instances that get random sizes, budgets and options
    steps: int = 12_000_000
    seed: int = 0
    init: str | None = None  # a shipped policy or a training folder to start from
    hidden: int = 32  # units per layer; `init` brings its own
    stochastic: bool = False
    watch: float = 0.0  # the share of the items during which a fixed rule holds the network back
    copies: int = 160
    twins: int = 8  # copies that play the same instances and orders, and are each other's baseline
    rollout: int = 100  # steps per copy between updates
    batch_size: int = 2000
    epochs: int = 1
    learning_rate: float = 0.006  # falls linearly
    gae_lambda: float = 0.97
    entropy: float = 0.05  # falls linearly too
    balance: float = 0.5  # an instance's rewards are scaled by this power of how many items its optimum takes
    validate_every: int = 1_000_000  # steps; also the distance between checkpoints
    validation_episodes: int = 1024
    keep_last: bool = False  # the last checkpoint, and not the one that validated best
    without: tuple[str, ...] = ()  # ablations

    def __post_init__(self) -> None:
        for name in ("families", "instances", "without"):
            value = getattr(self, name)
            value = (value,) if isinstance(value, str | Path) else value
            if not isinstance(value, list | tuple) or not all(isinstance(each, str | Path) for each in value):
                raise SgapError(f"{name} must be a list of texts; got {value!r}")
            object.__setattr__(self, name, tuple(map(str, value)))
        for name in ("steps", "hidden", "copies", "twins", "epochs", "validate_every", "validation_episodes"):
            whole_number(name, getattr(self, name), 1)
        for name, least in (("seed", 0), ("index", 0), ("rollout", 2), ("batch_size", 2)):
            whole_number(name, getattr(self, name), least)
        for name in ("vary", "watch", "learning_rate", "gae_lambda", "entropy", "balance"):
            real_number(name, getattr(self, name), 0.0, 1.0)
        for name, kind in (("options", dict), ("stochastic", bool), ("keep_last", bool), ("init", str | None)):
            if not isinstance(getattr(self, name), kind):
                raise SgapError(f"{name} has the wrong type: {getattr(self, name)!r}")
        for name in self.without:
            if name not in ABLATIONS:
                raise unknown_name("ablation", name, ABLATIONS)
        if self.copies % self.twins:
            raise SgapError(f"copies ({self.copies}) must be a multiple of twins ({self.twins})")
        if self.copies * self.rollout % self.batch_size == 1:
            raise SgapError("copies * rollout leaves a last batch of one step; change batch_size")

    @classmethod
    def from_toml(cls, path: Path) -> "TrainConfig":
        try:
            settings = tomllib.loads(path.read_bytes().decode("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise SgapError(f"cannot read {path} as TOML: {error}") from None
        known = [each.name for each in dataclasses.fields(cls)]
        for name in settings.keys() - set(known):
            raise unknown_name(f"setting in {path}", name, known)
        return cls(**settings)
