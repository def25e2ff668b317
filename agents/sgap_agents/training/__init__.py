"""Training a policy with one of our learners or a stock agent. It needs the `train` extra."""

from sgap_agents.training.run import train

__all__ = ["train"]
