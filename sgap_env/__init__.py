"""The submodular generalized assignment problem and its Gymnasium environment."""

from sgap_env import objectives
from sgap_env.errors import SgapError, UnseenItemError
from sgap_env.instance import Instance

__all__ = ["Instance", "SgapError", "UnseenItemError", "objectives"]
