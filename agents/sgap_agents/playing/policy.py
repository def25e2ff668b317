"""A learned policy: its weights on disk, and its forward pass in NumPy."""

import io
import json
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sgap_agents.playing.inputs import INPUTS_VERSION, Inputs
from sgap_agents.playing.inputs.columns import N_INPUTS, N_TERMS, TERMS, Input, Rows
from sgap_agents.playing.watch import Watch
from sgap_baselines.policies.adapters import adapt
from sgap_baselines.policies.base import BatchPolicy, Observation, Policy
from sgap_baselines.policies.registry import SHIPPED
from sgap_env import BatchOracle, SgapError
from sgap_env.errors import require_extra
from sgap_env.support.arrays import Ints, real_number
from sgap_env.support.files import read_record, write_atomically

POLICY_FORMAT, POLICY_VERSION = "sgap-policy", 1
SHIPPED_FOLDER = Path(__file__).parent.with_name("shipped")
# Chosen by hand. Saved weights depend on them.
LOGIT_GAIN, LOG_FACTOR_GAIN = 1.0, 0.1  # how far the network's outputs move a logit, and a factor's logarithm
LOG_FACTOR_LIMIT = 5.0  # on that logarithm, either way
Weights = dict[str, Rows]
Arrays = dict[str, NDArray[Any]]


def weight_shapes(hidden: int) -> dict[str, tuple[int, ...]]:
    """The arrays that playing needs, for a network with `hidden` units per layer."""
    return {
        "embed.weight": (hidden, N_INPUTS),
        "embed.bias": (hidden,),
        "own.weight": (hidden, hidden),
        "context.weight": (hidden, hidden),
        "context.bias": (hidden,),
        "head.weight": (N_TERMS + 1, hidden),
        "direct.weight": (N_TERMS + 1, N_INPUTS),
        "term_weights": (N_TERMS,),
    }


class LearnedPolicy(BatchPolicy):
    """One network for every agent. The best agent's logit decides whether the item is taken.

    `load_policy` and `train` make these.

    Args:
        weights: float32 arrays with the names and shapes of `weight_shapes`.
        stochastic: Sample the actions, instead of taking the likeliest.
        watch: The share of the items during which a fixed rule holds the network back.

    Raises:
        SgapError: `watch` is not a number from 0 to 1.
    """

    method: str | None = None  # shared by the runs that differ only in their seed

    def __init__(self, weights: Weights, stochastic: bool = False, watch: float = 0.0) -> None:
        self.weights, self.stochastic, self.watch = weights, stochastic, real_number("watch", watch, 0.0, 1.0)

    def logits(self, rows: Rows) -> Rows:
        """Run the network.

        Args:
            rows: (K, m, N_COLUMNS), from `Inputs`.

        Returns:
            (K, m): a free output plus a sharpness times the gain less the other terms, each with the network's factor.
        """
        # Each product keeps the leading axis, so that an episode's rounding is the same in any batch.
        w, inputs, terms = self.weights, rows[:, :, :N_INPUTS], rows[:, :, TERMS]
        first = np.maximum(inputs @ w["embed.weight"].T + w["embed.bias"], 0)
        pooled = first.sum(axis=1, keepdims=True) / np.float32(rows.shape[1])
        context = pooled @ w["context.weight"].T + w["context.bias"]
        second = np.maximum(first @ w["own.weight"].T + context, 0)
        outputs = second @ w["head.weight"].T + inputs @ w["direct.weight"].T
        free, log_factors = outputs[..., 0], LOG_FACTOR_GAIN * outputs[..., 1:]
        factors = np.exp(log_factors.clip(-LOG_FACTOR_LIMIT, LOG_FACTOR_LIMIT)) * w["term_weights"]
        gain, sharpness = terms[..., 0], factors[..., 0]
        margin = gain + (factors[..., 1:] * terms[..., 1:]).sum(axis=-1)
        return np.asarray(LOGIT_GAIN * free + sharpness * margin)

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._inputs, self._watch = Inputs(oracle), Watch(self.watch, len(oracle))

    def decide(self, observation: Observation) -> Ints:
        rows, _ = self._inputs(observation)
        self._watch.restrict(observation, rows)
        logits = np.where(rows[:, :, Input.USEFUL] > 0, self.logits(rows), -np.inf)
        best = logits.max(axis=1)
        if self.stochastic:
            best = best + self.rng.logistic(size=len(best))  # above 0 with the chance sigmoid(best)
            logits = logits + self.rng.gumbel(size=logits.shape)  # their argmax follows the softmax
        return np.asarray(np.where(best > 0, logits.argmax(axis=1), logits.shape[1]))

    def save(self, folder: Path) -> None:
        """Write the policy so that `load_policy` reads it.

        Args:
            folder: Where `policy.json` and `weights.npz` go. Earlier ones are replaced.
        """
        write_arrays(folder / "weights.npz", self.weights)
        record = {"format": POLICY_FORMAT, "version": POLICY_VERSION, "inputs": INPUTS_VERSION}
        record |= {"stochastic": self.stochastic, "watch": self.watch, "method": self.method}
        write_atomically(folder / "policy.json", json.dumps(record, indent=1) + "\n")


def load_policy(
    name_or_folder: str | PathLike[str], *, statistics: Any = None, deterministic: bool | None = None
) -> Policy:
    """Load a learned policy.

    Args:
        name_or_folder: A shipped policy's name or a training folder, neither of which is unpickled, or a
            Stable-Baselines3 `.zip`, which is.
        statistics: For a `.zip`, its `VecNormalize` or that one's saved file.
        deterministic: Whether to take the likeliest actions. By default a `.zip` does, and a folder as it was trained.

    Returns:
        A `LearnedPolicy`, or for a `.zip` the model as a policy.

    Raises:
        SgapError: There is no policy there, its files are damaged or need a newer sgap-env, or a `.zip` is given
            without the `train` extra.
    """
    path = SHIPPED_FOLDER / str(name_or_folder) if name_or_folder in SHIPPED else Path(name_or_folder)
    if path.suffix == ".zip" and path.is_file():
        require_extra("train")
        from sgap_agents.sb3 import load_model

        return adapt(
            load_model(path), statistics=statistics, deterministic=True if deterministic is None else deterministic
        )
    if statistics is not None:
        raise SgapError("statistics are for a Stable-Baselines3 .zip; a folder holds all that its policy needs")
    if deterministic is not None and not isinstance(deterministic, bool):
        raise SgapError(f"deterministic must be true or false; got {deterministic!r}")
    if not (path / "policy.json").is_file():
        raise SgapError(
            f"there is no policy at {name_or_folder}: give a training folder, a .zip, or one of {', '.join(SHIPPED)}"
        )
    record = read_record(path / "policy.json", POLICY_FORMAT, POLICY_VERSION)
    if record.get("inputs") != INPUTS_VERSION:
        raise SgapError(f"{path} needs inputs version {record.get('inputs')!r}; upgrade sgap-env")
    weights = read_arrays(path / "weights.npz")
    for name, shape in weight_shapes(weights.get("embed.bias", np.empty(0)).size).items():
        found = weights.get(name)
        if found is None or found.shape != shape or found.dtype != np.float32 or not np.isfinite(found).all():
            raise SgapError(f"{path / 'weights.npz'}: {name} must be finite float32 numbers of shape {shape}")
    stochastic = bool(record.get("stochastic")) if deterministic is None else not deterministic
    policy = LearnedPolicy(weights, stochastic, record.get("watch", 0.0))
    policy.method = record.get("method")
    return policy


def write_arrays(path: Path, arrays: Arrays) -> None:
    """Replace an `.npz` file atomically."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path) -> Arrays:
    """Read an `.npz` file without unpickling."""
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile) as error:
        raise SgapError(f"cannot read {path} as plain arrays: {error}") from None
