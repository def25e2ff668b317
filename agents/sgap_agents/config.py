"""The settings of a training run."""

import dataclasses
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sgap_env import SgapError
from sgap_env.errors import unknown_name
from sgap_env.source import FamilyLike
from sgap_env.support.arrays import real_number, whole_number

ABLATIONS = ("history", "prices", "overlap", "outlook", "terms", "privileged", "soap")


@dataclass(frozen=True)
class TrainConfig:
    """The settings of a training run. The numbers among the defaults were chosen by hand.

    Args:
        families: To train on: names, or functions from a seed to an `Instance`, which may be named as
            "module:function". One given twice is drawn twice as often. With no `instances` either, the default family.
        instances: Paths of instance files to train on.
        index: Which problem of each file, counting from 0.
        options: For the families, such as `n_items`, `n_agents` and `tightness`.
        vary: The share of a family's instances that get random sizes, budgets and options.
        steps: Environment steps in all, rounded up to whole updates.
        seed: Fixes the first weights and the training episodes.
        init: A shipped policy or a training folder to start from.
        hidden: Units per layer. `init` brings its own.
        stochastic: Whether the trained policy samples its actions.
        watch: The share of the items during which a fixed rule holds the network back.
        copies: Copies of the environment, a multiple of `twins`.
        twins: How many copies play the same instances and orders, and are each other's baseline.
        rollout: Steps per copy between updates.
        batch_size: Steps in each gradient step.
        epochs: Passes over each rollout.
        learning_rate: It falls linearly, after a short warm-up.
        gae_lambda: PPO's lambda for the advantages. Gamma is 1.
        entropy: The weight of the entropy bonus. It falls linearly too.
        balance: An instance's rewards are scaled by this power of how many items offline greedy takes.
        validate_every: Steps between validations, and between checkpoints.
        validation_episodes: Episodes in each validation, on fixed tuning seeds.
        keep_last: Keep the last checkpoint, and not the one that validated best.
        without: Ablations, from `ABLATIONS`.

    Raises:
        SgapError: A setting has the wrong type or is out of range, or `copies` does not go with `twins` or
            `batch_size`.
    """

    families: tuple[FamilyLike, ...] = ()
    instances: tuple[str, ...] = ()
    index: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    vary: float = 0.0
    steps: int = 12_000_000
    seed: int = 0
    init: str | None = None
    hidden: int = 32
    stochastic: bool = False
    watch: float = 0.0
    copies: int = 160
    twins: int = 8
    rollout: int = 100
    batch_size: int = 2000
    epochs: int = 1
    learning_rate: float = 0.006
    gae_lambda: float = 0.97
    entropy: float = 0.05
    balance: float = 0.5
    validate_every: int = 1_000_000
    validation_episodes: int = 1024
    keep_last: bool = False
    without: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("families", "instances", "without"):
            object.__setattr__(self, name, _texts(name, getattr(self, name), functions=name == "families"))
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
        """Read settings from a file.

        Args:
            path: A TOML file whose keys are the names of settings.

        Returns:
            Those settings, and the defaults for the rest.

        Raises:
            SgapError: The file cannot be read, or a setting is unknown or invalid.
        """
        try:
            settings = tomllib.loads(path.read_bytes().decode("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise SgapError(f"cannot read {path} as TOML: {error}") from None
        known = [each.name for each in dataclasses.fields(cls)]
        unknown = [name for name in settings if name not in known]
        if unknown:
            raise unknown_name(f"setting in {path}", unknown[0], known)
        return cls(**settings)


def _texts(name: str, given: Any, functions: bool) -> tuple[Any, ...]:
    """A list or a single entry as a tuple, with paths as text."""
    entries = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, str | Path) or (functions and callable(each)) for each in entries):
        raise SgapError(f"{name} must be a list of texts; got {given!r}")
    return tuple(str(each) if isinstance(each, Path) else each for each in entries)
