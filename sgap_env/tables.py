"""The state of K episodes as plain arrays, which compiled code reads and writes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sgap_env.arrays import Floats, Ints
from sgap_env.jit import inlined
from sgap_env.objectives.kernels import LINEAR, Packed

# Columns of Tables.counters. ROW is the row that holds the copy's instance.
N_ITEMS, N_AGENTS, KIND, N_COLUMNS, ROW, DECIDED, INVALID, QUERIES = range(8)
N_COUNTERS = 8
# Planes of Tables.agents. The first four are the observation.
COST, GAIN, REMAINING, BUDGET, LOAD = range(5)
N_PLANES = 5
# Columns of Tables.totals. The last four cover the allowed pairs seen so far.
PROGRESS, REWARD, VALUE, PAIRS_SEEN, GAIN_SUM, COST_SUM, BEST_GAIN = range(7)
N_TOTALS = 7
GENERAL = LINEAR - 1  # the kind of an objective that Python evaluates


class Tables(NamedTuple):
    """Widths are capacities; a smaller instance uses the start of its row. M is the most agents."""

    counters: Ints  # (K, N_COUNTERS)
    totals: Floats  # (K, N_TOTALS)
    agents: Floats  # (N_PLANES, K, M)
    mask: NDArray[np.int8]  # (K, M + 1)
    features: NDArray[np.float32]  # (K, M * N_FEATURES), or (K, 0) when not observed
    order: Ints  # (K, items): the item at each arrival position
    decisions: Ints  # (K, items): the agent given each position, or -1
    memory: Floats  # (K, ...): the objective's state
    # One row per copy, or one for all while they all play the same instance.
    costs: Floats  # (rows, pairs)
    indptr: Ints
    indices: NDArray[np.int32]
    data: Floats
    columns: Floats


@inlined
def objective_of(t: Tables, copy: int) -> Packed:
    row = t.counters[copy, ROW]
    columns = t.columns[row, : t.counters[copy, N_COLUMNS]]
    return Packed(
        t.counters[copy, KIND],
        t.counters[copy, N_AGENTS],
        t.indptr[row],
        t.indices[row],
        t.data[row],
        columns,
    )
