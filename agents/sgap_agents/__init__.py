"""Learned policies. Loading and playing them needs no torch; `sgap_agents.training` does."""

from sgap_agents.playing.policy import load_policy

__all__ = ["load_policy"]
