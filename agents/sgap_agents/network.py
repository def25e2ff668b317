"""The torch network, and the MaskablePPO policy around it."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableCategorical
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from sgap_agents.inputs import LEAD, N_INPUTS, PRESENT
from sgap_agents.policy import LOGIT_GAIN

WARM_START = 2.5


class SharedNetwork(nn.Module):
    """One number per agent, from its own row and the mean over its episode's agents."""

    def __init__(self, n_inputs: int, hidden: int) -> None:
        super().__init__()
        self.embed = nn.Linear(n_inputs, hidden)
        self.own = nn.Linear(hidden, hidden, bias=False)
        self.context = nn.Linear(hidden, hidden)
        self.head = nn.Linear(hidden, 1, bias=False)
        self.direct = nn.Linear(n_inputs, 1, bias=False)
        for layer, gain in ((self.embed, 1.4), (self.own, 1.4), (self.context, 0.5), (self.head, 0.01)):
            nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(self.direct.weight)

    def forward(self, rows: Tensor, episode: Tensor, counts: Tensor) -> Tensor:
        """`rows` are the real agents of a batch, `episode` says whose, and `counts` (K, 1) how many each has."""
        first = self.embed(rows).relu_()
        pooled = first.new_zeros(len(counts), first.shape[1]).index_add_(0, episode, first) / counts
        second = torch.addmm(self.context(pooled).index_select(0, episode), first, self.own.weight.T).relu_()
        return torch.addmv(rows @ self.direct.weight[0], second, self.head.weight[0])


class ActorCritic(nn.Module):
    """The actor reads only a row's first N_INPUTS columns. The rest, which know the optimum, are the critic's."""

    def __init__(self, n_agents: int, width: int, hidden: int, warm_start: bool) -> None:
        super().__init__()
        self.n_agents, self.width = n_agents, width
        self.actor, self.critic = SharedNetwork(N_INPUTS, hidden), SharedNetwork(width, hidden)
        with torch.no_grad():
            self.actor.direct.weight[0, LEAD] = WARM_START * warm_start  # begin as a price policy

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        padded = features.view(-1, self.width)
        present = padded[:, PRESENT]
        real = present.nonzero()[:, 0]
        rows, episode = padded.index_select(0, real), real // self.n_agents
        counts = present.view(-1, self.n_agents).sum(1, keepdim=True)
        logits = features.new_zeros(len(features) * (self.n_agents + 1))
        logits = logits.index_copy(0, real + episode, LOGIT_GAIN * self.actor(rows[:, :N_INPUTS], episode, counts))
        values = features.new_zeros(len(features)).index_add(0, episode, self.critic(rows, episode, counts))
        return logits.view(len(features), -1), values[:, None] / counts

    def forward_actor(self, features: Tensor) -> Tensor:
        return self.forward(features)[0]

    def forward_critic(self, features: Tensor) -> Tensor:
        return self.forward(features)[1]


class SharedPolicy(MaskableActorCriticPolicy):
    def __init__(self, *args: Any, hidden: int, warm_start: bool, **kwargs: Any) -> None:
        self._hidden, self._warm_start = hidden, warm_start
        super().__init__(*args, **kwargs)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        # torch's checks of its arguments cost a tenth of the training time.
        self.action_dist.distribution = MaskableCategorical(logits=latent_pi, validate_args=False)
        return self.action_dist

    def _build(self, lr_schedule: Schedule) -> None:
        assert self.observation_space.shape is not None
        n_agents, width = self.observation_space.shape
        self.mlp_extractor = ActorCritic(n_agents, width, self._hidden, self._warm_start)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-6, fused=True)
