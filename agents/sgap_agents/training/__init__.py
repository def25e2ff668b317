"""Training a policy with MaskablePPO. It needs the `train` extra."""

from sgap_agents.training.run import train

__all__ = ["train"]
