"""Weighted sums of objectives."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sgap_env.arrays import Floats, Ints, checked_array, read_only
from sgap_env.errors import SgapError
from sgap_env.objectives.base import Objective, Pairs, State


class WeightedSum(Objective):
    """f(S) is the sum of weights[k] * parts[k](S). The weights default to 1."""

    def __init__(self, parts: Iterable[Objective], weights: ArrayLike | None = None) -> None:
        given = tuple(parts) if isinstance(parts, Iterable) else ()
        if not given or not all(isinstance(part, Objective) for part in given):
            raise SgapError("WeightedSum needs a list of one or more objectives")
        self.n_items, self.n_agents = given[0].n_items, given[0].n_agents
        self.parts = tuple(part.shaped(self.n_items, self.n_agents) for part in given)
        self._weights = np.ones(len(given)) if weights is None else checked_array("weights", weights, ("part",))
        if len(self._weights) != len(given):
            raise SgapError(f"there are {len(given)} parts but {len(self._weights)} weights")
        self.closed_form = all(part.closed_form for part in given)

    @property
    def weights(self) -> Floats:
        return read_only(self._weights)

    def start(self) -> State:
        return _SumState(self)

    def value(self, pairs: Pairs) -> float:
        rows = np.column_stack(np.divmod(self.flatten(pairs), self.n_agents))
        return float(self._weights @ [part.value(rows) for part in self.parts])

    def flat_multilinear(self, x: Floats, seed: int, samples: int) -> tuple[float, Floats]:
        values, gains = zip(*(part.flat_multilinear(x, seed, samples) for part in self.parts), strict=True)
        return float(self._weights @ values), self._weights @ np.array(gains)

    def content(self) -> bytes | None:
        contents = [part.content() for part in self.parts]
        return None if None in contents else repr((contents, self._weights.tolist())).encode()

    def _restrict(self, items: Ints) -> Objective:
        return WeightedSum([part._restrict(items) for part in self.parts], self._weights)


class _SumState(State):
    def __init__(self, objective: WeightedSum) -> None:
        super().__init__(objective)
        self._weights = objective.weights
        self._states = [part.start() for part in objective.parts]

    def flat_gains(self, pairs: Ints) -> Floats:
        return np.asarray(self._weights @ np.array([state.flat_gains(pairs) for state in self._states]))

    def flat_commit(self, pairs: Ints) -> float:
        gain = float(self._weights @ [state.flat_commit(pairs) for state in self._states])
        self.value += gain
        return gain
