"""An instance as a mixed-integer program in HiGHS."""

import math

import highspy
import numpy as np
from scipy import sparse

from sgap_baselines.solvers.formulations import formulate
from sgap_baselines.solvers.highs import AssignmentModel
from sgap_env import Instance
from sgap_env.arrays import Floats, Ints

INTERIOR_POINT_COLUMNS = 4000
_USABLE = ("kOptimal", "kTimeLimit", "kSolutionLimit")  # the last is how HiGHS reports its node limit


class Program:
    def __init__(self, instance: Instance, typical_value: float) -> None:
        self._model = model = AssignmentModel(instance.costs, instance.budgets)
        # A power of two keeps whole values whole, which lets HiGHS round its bounds.
        self._scale = 2.0 ** (12 - math.frexp(typical_value)[1])
        self._parts = formulate(model, instance.objective, self._scale)
        model.set_weights(np.arange(model.n_columns), model.weights)
        model.set(mip_rel_gap=1e-8, mip_abs_gap=0.0, mip_feasibility_tolerance=1e-8)
        self._solution = np.zeros(model.n_columns)

    def solve_relaxation(self, seconds: float) -> tuple[Floats | None, float]:
        """x (n, m) and its bound, or None if time ran out."""
        model, first = self._model, not self._solution.any()
        large = first and model.n_columns > INTERIOR_POINT_COLUMNS
        # An LP's limit counts from the model's first solve, a MILP's from its own start.
        model.set(solver="ipm" if large else "simplex", time_limit=model.highs.getRunTime() + max(seconds, 0.0))
        if not model.run():
            return None, math.inf
        return self._read(), model.highs.getInfo().objective_function_value / self._scale * (1 + 1e-8)

    def solve_integer(self, start: Ints, seconds: float, nodes: int | None) -> tuple[Floats | None, float, int]:
        """The best x (n, m) found if any, a bound, and the nodes used."""
        model, highs = self._model, self._model.highs
        columns = np.arange(len(model.pairs), dtype=np.int32)
        highs.changeColsIntegrality(
            len(columns), columns, np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
        )
        highs.setSolution(len(columns), columns, (start[model.items] == model.agents).astype(np.float64))
        model.set(solver="choose", time_limit=max(seconds, 0.0), mip_max_nodes=min(nodes or 2**31 - 1, 2**31 - 1))
        if nodes is not None:  # local search gave the start, and these would spend seconds on nodes of their own
            model.set(mip_heuristic_effort=0.0)
            model.set(
                **{
                    f"mip_heuristic_run_{name}": False
                    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
                }
            )
        model.run()
        info = highs.getInfo()
        if highs.getModelStatus().name not in _USABLE:
            return None, math.inf, 0
        bound = info.mip_dual_bound / self._scale if info.mip_node_count >= 0 and info.mip_dual_bound > 0 else math.inf
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return self._read() if found else None, bound, info.mip_node_count

    def refine(self) -> bool:
        """Add cuts against the last solution, and say whether it needed any."""
        return sum(part.refine(self._solution) for part in self._parts) > 0

    def forbid(self, items: Ints, agent: int) -> None:
        """The agent may not take all of these items."""
        model = self._model
        row = np.zeros((1, model.n_columns))
        row[0, np.searchsorted(model.pairs, items * model.shape[1] + agent)] = 1.0
        model.add_rows(sparse.csr_array(row), len(items) - 1)

    def _read(self) -> Floats:
        self._solution = self._model.solution()
        x = np.zeros(self._model.shape)
        x.flat[self._model.pairs] = np.clip(self._solution[: len(self._model.pairs)], 0.0, 1.0)
        return x
