"""A silent, single-threaded HiGHS model that starts from the assignment polytope."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sgap_env.arrays import Floats, Ints
from sgap_env.fit import fits


class AssignmentModel:
    """Maximizes. The first columns are the allowed pairs, in the order of `pairs`."""

    def __init__(self, costs: Floats, budgets: Floats) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set(output_flag=False, threads=1, small_matrix_value=1e-12)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.shape = n, m = costs.shape
        self.pairs: Ints = np.flatnonzero(fits(costs, budgets))
        self.items, self.agents = np.divmod(self.pairs, m)
        # HiGHS's tolerances are absolute, so each budget is scaled to 1.
        self.shares = np.minimum(costs[self.items, self.agents] / budgets[self.agents], 1.0)
        self.n_columns = 0
        self.weights = np.zeros(0)  # HiGHS sees them after `set_weights`
        columns = self.add_columns(np.zeros(len(self.pairs)), 1.0)
        entries = np.concatenate([np.ones(len(columns)), self.shares])
        places = np.concatenate([self.items, n + self.agents]), np.tile(columns, 2)
        self.add_rows(sparse.coo_array((entries, places), shape=(n + m, len(columns))), 1.0)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refused {name}={value!r}")

    def add_columns(self, weights: Floats, upper: Floats | float) -> Ints:
        """Add variables from 0 to `upper` and return their numbers."""
        count = len(weights)
        columns = np.arange(self.n_columns, self.n_columns + count)
        self.highs.addVars(count, np.zeros(count), np.full(count, upper, dtype=np.float64))
        self.weights = np.append(self.weights, weights)
        self.n_columns += count
        return columns

    def set_weights(self, columns: Ints, weights: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), weights)

    def add_rows(self, matrix: Any, upper: Floats | float) -> None:
        """matrix @ columns <= upper"""
        rows = sparse.csr_array(matrix)
        count = rows.shape[0]
        status = self.highs.addRows(
            count,
            np.full(count, -np.inf),
            np.full(count, upper),
            rows.nnz,
            rows.indptr[:-1],
            rows.indices,
            rows.data,
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the constraints")

    def run(self) -> bool:
        """Solve, from the last basis if there is one, and say whether the result is optimal."""
        self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def solution(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def budget_prices(self) -> Floats:
        n, m = self.shape
        return np.array(self.highs.getSolution().row_dual[n : n + m]).clip(min=0.0)
