"""A learned policy: its weights on disk, and its forward pass in NumPy."""

import io
import json
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sgap_agents.inputs import INPUTS_VERSION, N_INPUTS, Inputs, Rows
from sgap_baselines.policies.adapters import as_policy
from sgap_baselines.policies.base import BatchPolicy, Observation, Policy
from sgap_baselines.policies.registry import SHIPPED
from sgap_env import BatchOracle, SgapError
from sgap_env.arrays import Ints, real_number
from sgap_env.errors import require_extra
from sgap_env.files import read_record, write_atomically

POLICY_FORMAT, POLICY_VERSION = "sgap-policy", 1
SHIPPED_FOLDER = Path(__file__).with_name("shipped")
LOGIT_GAIN = 4.0  # lets small weights make a sharp policy
Weights = dict[str, Rows]


def weight_shapes(hidden: int) -> dict[str, tuple[int, ...]]:
    return {
        "embed.weight": (hidden, N_INPUTS),
        "embed.bias": (hidden,),
        "own.weight": (hidden, hidden),
        "context.weight": (hidden, hidden),
        "context.bias": (hidden,),
        "head.weight": (1, hidden),
        "direct.weight": (1, N_INPUTS),
    }


class LearnedPolicy(BatchPolicy):
    """One network for every agent. A stochastic policy samples its actions; the others take the likeliest.

    During the first `watch` share of the items, the network may take only an item worth more than all before it.
    """

    method: str | None = None  # shared by the runs that differ only in their seed

    def __init__(self, weights: Weights, stochastic: bool = False, watch: float = 0.0) -> None:
        self.weights, self.stochastic, self.watch = weights, stochastic, real_number("watch", watch, 0.0, 1.0)

    def logits(self, rows: Rows) -> Rows:
        """(K, m) from (K, m, N_INPUTS). Rejecting has the logit 0."""
        w, flat = self.weights, rows.reshape(-1, N_INPUTS)
        first = np.maximum(flat @ w["embed.weight"].T + w["embed.bias"], 0)
        pooled = first.reshape(*rows.shape[:2], -1).sum(axis=1) / np.float32(rows.shape[1])
        context = pooled @ w["context.weight"].T + w["context.bias"]
        second = np.maximum((first @ w["own.weight"].T).reshape(*rows.shape[:2], -1) + context[:, None], 0)
        return np.asarray(LOGIT_GAIN * (second @ w["head.weight"][0] + rows @ w["direct.weight"][0]))

    def start(self, oracle: BatchOracle, rng: np.random.Generator) -> None:
        super().start(oracle, rng)
        self._inputs, self._seen_value = Inputs(oracle), np.zeros((len(oracle), 1))

    def decide(self, observation: Observation) -> Ints:
        logits = np.zeros(observation["action_mask"].shape)
        allowed = useful_agents(observation)
        if self.watch:
            gains, watching = observation["gains"], observation["progress"] < self.watch
            allowed &= ~watching | ((gains > self._seen_value) & (self._seen_value > 0))
            self._seen_value += gains.max(axis=1, keepdims=True)
        logits[:, :-1] = np.where(allowed, self.logits(self._inputs(observation)[0]), -np.inf)
        if self.stochastic:
            logits += self.rng.gumbel(size=logits.shape)
        return np.asarray(logits.argmax(axis=1))

    def save(self, folder: Path) -> None:
        write_arrays(folder / "weights.npz", self.weights)
        record = {"format": POLICY_FORMAT, "version": POLICY_VERSION, "inputs": INPUTS_VERSION}
        record |= {"stochastic": self.stochastic, "watch": self.watch, "method": self.method}
        write_atomically(folder / "policy.json", json.dumps(record, indent=1) + "\n")


def useful_agents(observation: Observation) -> Any:
    """(K, m): where the item fits and gains something. Any other assignment only wastes budget."""
    return (observation["action_mask"][:, :-1] > 0) & (observation["gains"] > 0)


def load_policy(name_or_folder: str | PathLike[str]) -> Policy:
    """A shipped policy or a training folder, neither of which is unpickled, or a Stable-Baselines3 `.zip`, which is."""
    path = SHIPPED_FOLDER / str(name_or_folder) if name_or_folder in SHIPPED else Path(name_or_folder)
    if path.suffix == ".zip" and path.is_file():
        require_extra("train")
        from sgap_agents.sb3 import load_model

        return as_policy(load_model(path))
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
    policy = LearnedPolicy(weights, bool(record.get("stochastic")), record.get("watch", 0.0))
    policy.method = record.get("method")
    return policy


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, Any]:
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile) as error:
        raise SgapError(f"cannot read {path} as plain arrays: {error}") from None
