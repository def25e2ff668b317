"""The one rule that decides whether a load fits a budget."""

from typing import Any

from sgap_env.jit import inlined

TOLERANCE = 1e-9


def fits(load: Any, budget: Any) -> Any:
    """Whether `load` is at most `budget`, up to rounding: 0.1 + 0.2 fits in 0.3. Takes arrays too."""
    return load <= budget * (1.0 + TOLERANCE)


fits_compiled = inlined(fits)
