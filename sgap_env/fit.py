"""The one rule that decides whether a load fits a budget."""

import math
from typing import Any

from sgap_env.jit import inlined

TOLERANCE = 1e-9
WHOLE_LIMIT = 2.0**53  # below it, a float holds every whole number
MOST_EXCESS = math.nextafter(0.5, 0.0)  # with 0.5 itself, a sum could round up to the next whole number


def fits(load: Any, budget: Any) -> Any:
    """Whether a load is at most a budget, up to rounding.

    The load may be over by `TOLERANCE` of the budget, so 0.1 + 0.2 fits in 0.3, but by no more than half a unit, so
    whole numbers are compared exactly. From 2^53 on, whole numbers are themselves rounded and only the share applies.

    Args:
        load: A number or an array.
        budget: A number, or an array that broadcasts with `load`.

    Returns:
        A bool, or an array of them.
    """
    within_share = load <= budget * (1.0 + TOLERANCE)
    within_unit = load <= budget + MOST_EXCESS
    return within_share & (within_unit | (budget >= WHOLE_LIMIT))


fits_compiled = inlined(fits)
