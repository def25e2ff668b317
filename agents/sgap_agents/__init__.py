"""Learned policies. Loading and playing them needs no torch, but for stock agents; `sgap_agents.training` does."""

from sgap_agents.loading import load_policy

__all__ = ["load_policy"]
