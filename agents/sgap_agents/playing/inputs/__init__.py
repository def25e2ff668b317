"""What a learned policy is told: one row of scale-free numbers per agent, from the observation and oracle alone.

`columns.py` names every number, and `rows.py` assembles them; the overlap is in `prices.py`. Saved weights depend on
all of it, the constants included, so any change in a number needs a new INPUTS_VERSION.
"""

from sgap_agents.playing.inputs.rows import Inputs

__all__ = ["INPUTS_VERSION", "Inputs"]

INPUTS_VERSION = 1
