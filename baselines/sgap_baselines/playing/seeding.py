"""A policy's randomness: a stream of its own for each episode, and the global generators."""

import contextlib
import math
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sgap_env.seeds import derive_seed
from sgap_env.support.arrays import Floats

DRAWN_AHEAD = 256  # numbers per stream, since each call of a generator costs as much as hundreds of draws

_numpy_globals: Any = np.random  # its type stubs lack the functions that swap the generator


def policy_rng(seed: int) -> np.random.Generator:
    """A policy's own stream, from which the episode's seed cannot be read."""
    return np.random.default_rng(derive_seed("policy", seed))


class Streams:
    """Stands in for the generator of a batch: row k of a draw is what episode k would have drawn alone.

    Any other draw raises, and the episodes are then played one at a time.
    """

    def __init__(self, count: int, make_generators: Callable[[], list[np.random.Generator]]) -> None:
        self._make_generators = make_generators  # most policies never draw
        self._generators: list[np.random.Generator] = []
        self._ahead = np.empty((count, 0))

    def random(self, size: int | tuple[int, ...]) -> Floats:
        copies, *each = size if isinstance(size, tuple) else (size,)
        if copies != len(self._ahead):
            raise ValueError("a batch draws one row per episode")
        needed = math.prod(each)
        if needed > self._ahead.shape[1]:
            self._generators = self._generators or self._make_generators()
            more = [generator.random(max(needed, DRAWN_AHEAD)) for generator in self._generators]
            self._ahead = np.hstack([self._ahead, np.array(more)])
        drawn, self._ahead = self._ahead[:, :needed], self._ahead[:, needed:]
        return drawn.reshape(size).copy()

    def logistic(self, *, size: int | tuple[int, ...]) -> Floats:
        uniform = self.random(size)
        return np.log(uniform / (1.0 - uniform))

    def gumbel(self, *, size: int | tuple[int, ...]) -> Floats:
        return -np.log(-np.log(1.0 - self.random(size)))


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Make a policy reproducible even if it draws from `random`, `np.random` or torch, and leave those as they were."""
    torch = sys.modules.get("torch")
    python_state, numpy_generator = random.getstate(), _numpy_globals.get_bit_generator()
    random.seed(seed)
    _numpy_globals.set_bit_generator(np.random.PCG64(seed))
    if torch is not None:
        torch_state = torch.get_rng_state()
        torch.default_generator.manual_seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        _numpy_globals.set_bit_generator(numpy_generator)
        if torch is not None:
            torch.set_rng_state(torch_state)


def global_states() -> tuple[object, ...]:
    """Equal before and after some code only if it drew from no global generator."""
    torch = sys.modules.get("torch")
    torch_state = None if torch is None else torch.get_rng_state().numpy().tobytes()
    return random.getstate(), _numpy_globals.get_bit_generator().state, torch_state
