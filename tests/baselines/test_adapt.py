"""Each form of `adapt` against a plain loop, and the models that we must refuse."""

import copy
import pickle
import sys
import types

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation, TransformObservation
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from sgap_baselines import adapt, evaluate, run_episode, stress
from sgap_baselines.playing import play as playing
from sgap_baselines.playing.play import cases_of, play_values
from sgap_baselines.playing.seeding import policy_rng
from sgap_baselines.policies.registry import as_policy
from sgap_env import SgapError, generate

INSTANCE, SEEDS = generate("gap", 0, 12, 2, tightness=0.5), range(8)
STACKED = [lambda env: FrameStackObservation(env, 3), FlattenObservation]


def make(form="features", wrappers=()):
    env = gym.make("SGAP-v0", instance=INSTANCE, observation=form)
    for wrapper in wrappers:
        env = wrapper(env)
    return env


def plain_loop(choose, form="features", wrappers=()):
    """`choose(seen, mask, memory)`, where the memory starts each episode with the policy's stream."""
    values = []
    for seed in SEEDS:
        env, memory, done = make(form, wrappers), {"rng": policy_rng(seed)}, False
        seen, info = env.reset(seed=seed)
        while not done:
            seen, _, done, _, info = env.step(int(choose(seen, info["action_mask"].astype(bool), memory)))
        values.append(INSTANCE.value(env.unwrapped.assignment))
    assert len(set(values)) > 2
    return values


def values(policy, most_single=1):
    """In a batch, with the check that all but `most_single` episodes were in it."""
    with pytest.MonkeyPatch.context() as patch:
        singles, play_one = [], playing._play_one
        patch.setattr(playing, "_play_one", lambda *each: singles.append(each) or play_one(*each))
        found = play_values(policy, cases_of(INSTANCE, SEEDS)).tolist()
    assert len(singles) <= most_single
    assert found[0] == run_episode(make(policy.observation), policy, SEEDS[0]).value
    return found


def trained(algorithm, env, **settings):
    """A few steps, then weights so large that the actions follow the observations."""
    usual = {
        DQN: {"learning_starts": 1000, "buffer_size": 50},
        QRDQN: {"learning_starts": 1000, "buffer_size": 50, "policy_kwargs": {"n_quantiles": 3}},
        ARS: {"n_delta": 2},
        A2C: {},
    }.get(algorithm, {"n_steps": 16, "batch_size": 16})
    network = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else network, env, seed=0, **usual | settings).learn(
        16
    )
    generator = torch.Generator().manual_seed(1)
    for parameter in model.policy.parameters():
        parameter.data = torch.randn(parameter.shape, generator=generator) * (0.5 if parameter.ndim > 1 else 0.0)
    return model


def predicting(model, prepare=lambda seen: seen):
    def choose(seen, mask, memory):
        masks = {"action_masks": mask} if isinstance(model, MaskablePPO) else {}
        action, memory["state"] = model.predict(prepare(seen), memory.get("state"), deterministic=True, **masks)
        return action

    return choose


def by_gain(features, mask):
    """For one episode or a batch."""
    gains = features[..., -18:][..., 4::9]
    return np.where(mask, np.concatenate([gains, 0.45 + 0 * gains[..., :1]], axis=-1), -1).argmax(axis=-1)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("wrappers", [(), STACKED], ids=["plain", "stacked"])
def test_functions_of_the_features(batched, wrappers):
    def checked(features, mask):
        assert (mask.dtype, mask.shape[-1], mask.ndim, features.ndim) == (bool, 3, 1 + batched, 1 + batched)
        return by_gain(features, mask)

    policy = adapt(checked, observation="features", batched=batched, wrappers=wrappers)
    assert values(policy, 1 if batched else 8) == plain_loop(lambda *each: by_gain(*each[:2]), wrappers=wrappers)


def test_a_batched_function_of_the_dict():
    expected = plain_loop(lambda seen, *_: seen["gains"].argmax(), "dict")
    assert values(adapt(lambda seen: seen["gains"].argmax(axis=1), batched=True)) == expected


@pytest.mark.parametrize("deterministic", [True, False])
def test_a_module_is_masked_and_plays_outside_training_mode(deterministic):
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.BatchNorm1d(18), torch.nn.Linear(18, 3), torch.nn.Dropout(0.5))
    module[1].bias.data[2] = -0.5
    resting = copy.deepcopy(module).eval()

    def choose(seen, mask, memory):
        logits = resting(torch.tensor(seen[None]))[0].detach().numpy()
        return np.where(mask, logits + (0 if deterministic else memory["rng"].gumbel(size=3)), -np.inf).argmax()

    assert values(adapt(module, observation="features", deterministic=deterministic), 0) == plain_loop(choose)
    assert module.training


def test_a_near_tie_is_decided_as_it_is_alone():
    class Rounding(torch.nn.Module):
        def forward(self, features, mask):
            return torch.tensor([1.0, 1.0 + 1e-6 * (len(features) > 1), 0.0]).expand(len(features), 3)

    expected = plain_loop(lambda seen, mask, _: mask.argmax())
    assert values(adapt(Rounding(), observation="features")) == expected


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, MaskablePPO, RecurrentPPO, QRDQN, TRPO, ARS])
def test_every_model_loads_from_its_zip(algorithm, tmp_path):
    model = trained(algorithm, make())
    model.save(tmp_path / "model.zip")
    loaded = as_policy(str(tmp_path / "model.zip"))
    assert type(loaded.player) is algorithm
    assert values(loaded, 0) == plain_loop(predicting(model))


def test_a_model_samples_from_the_episodes_own_stream(tmp_path):
    model = trained(MaskablePPO, make())
    model.save(tmp_path / "model.zip")

    def choose(seen, mask, memory):
        chances = model.policy.get_distribution(torch.tensor(seen[None]), mask).distribution.logits[0]
        return (chances.detach().numpy() + memory["rng"].gumbel(size=3)).argmax()

    sampled = values(as_policy(f"{tmp_path / 'model.zip'},deterministic=false"), 0)
    assert sampled == plain_loop(choose) != values(adapt(model))


@pytest.mark.parametrize(("form", "wrappers"), [("features", STACKED), ("dict", [FlattenObservation])])
def test_a_model_needs_its_wrappers_and_scores_ignore_them(form, wrappers):
    model = trained(MaskablePPO, make(form, wrappers))
    with pytest.raises(SgapError, match=r"adapt\(model, wrappers="):
        evaluate([model], instance=INSTANCE)
    inflated = [*wrappers, lambda env: gym.wrappers.TransformReward(env, lambda reward: 100 * reward)]
    assert values(adapt(model, wrappers=inflated)) == plain_loop(predicting(model), form, wrappers)


@pytest.mark.parametrize(("algorithm", "form"), [(MaskablePPO, "features"), (DQN, "features"), (PPO, "dict")])
def test_a_normalised_model_is_refused_without_its_statistics(algorithm, form, tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: make(form)]), norm_obs_keys=["gains"] if form == "dict" else None)
    model, path = trained(algorithm, envs), tmp_path / "model.zip"
    model.save(path)
    envs.save(tmp_path / "statistics.pkl")
    for player in (model, str(path), algorithm.load(path)):
        with pytest.raises(SgapError, match=r"adapt\(model, statistics="):
            evaluate([player], instance=INSTANCE)
    before, expected = pickle.dumps(envs.obs_rms), plain_loop(predicting(model, envs.normalize_obs), form)
    assert values(adapt(model, statistics=envs), 0) == expected != plain_loop(predicting(model), form)
    assert values(as_policy(f"{path},statistics={tmp_path / 'statistics.pkl'}"), 0) == expected
    assert pickle.dumps(envs.obs_rms) == before
    with pytest.raises(SgapError, match="without statistics"):
        adapt(trained(algorithm, make(form)), statistics=envs)


def test_a_model_that_was_loaded_into_another_environment_leaves_a_doubt(tmp_path):
    for algorithm in (PPO, DQN):
        trained(algorithm, VecNormalize(DummyVecEnv([make]))).save(tmp_path / algorithm.__name__)
    with pytest.raises(SgapError, match="trained under VecNormalize"):
        adapt(PPO.load(tmp_path / "PPO", make()))
    with pytest.warns(UserWarning, match="nothing shows whether"):
        adapt(DQN.load(tmp_path / "DQN", make()))


def test_normalised_rewards_alone_need_no_statistics(tmp_path):
    model = trained(MaskablePPO, VecNormalize(DummyVecEnv([make]), norm_obs=False))
    model.save(tmp_path / "model.zip")
    assert values(adapt(model)) == values(as_policy(str(tmp_path / "model.zip"))) == plain_loop(predicting(model))


def test_normalize_observation_must_bring_its_statistics(tmp_path):
    env = NormalizeObservation(make())
    model = trained(MaskablePPO, env)
    model.save(tmp_path / "model.zip")

    def frozen(inner):
        wrapper = NormalizeObservation(inner)
        wrapper.obs_rms, wrapper.update_running_mean = env.obs_rms, False
        return wrapper

    for player in (model, str(tmp_path / "model.zip")):
        with pytest.raises(SgapError, match=r"adapt\(model, wrappers="):
            as_policy(player)
    with pytest.raises(SgapError, match="update_running_mean"):
        adapt(model, wrappers=[NormalizeObservation])
    assert values(adapt(model, wrappers=[frozen])) == plain_loop(predicting(model), wrappers=[frozen])


def test_a_wrapper_that_keeps_the_space_is_noticed(tmp_path):
    model = trained(PPO, TransformObservation(make(), lambda seen: 0.9 * seen + 0.05, None))
    model.save(tmp_path / "model.zip")
    for player in (model, str(tmp_path / "model.zip")):
        with pytest.raises(SgapError, match=r"adapt\(model, wrappers="):
            as_policy(player)


def test_a_wrapper_may_cut_an_episode_short_but_not_choose_another():
    class Peeking(gym.Wrapper):
        def reset(self, **arguments):
            self.env.reset(**arguments)
            return self.env.reset(**arguments)

    short = adapt(by_gain, observation="features", batched=True, wrappers=[lambda env: gym.wrappers.TimeLimit(env, 3)])
    assert sum(values(short, 8)) < sum(plain_loop(lambda *each: by_gain(*each[:2])))
    with pytest.raises(SgapError, match="reset the environment once"):
        values(adapt(by_gain, observation="features", wrappers=[Peeking]))


def test_the_search_takes_an_adapted_model():
    assert stress(adapt(trained(DQN, make())), 1000, starts="families", pool=False).instance.n_agents == 2


@pytest.mark.parametrize(
    ("player", "arguments", "message"),
    [
        (by_gain, {"observation": "feature"}, "Did you mean 'features'"),
        (by_gain, {"wrappers": FlattenObservation}, "must be a list"),
        (by_gain, {"statistics": "missing.pkl"}, "cannot read missing.pkl"),
        (by_gain, {"statistics": 3}, "must be a VecNormalize"),
        (by_gain, {"deterministic": False}, "for a model or a module"),
        (by_gain, {"batched": "yes"}, "true or false"),
        ("greedy", {}, "no policy"),
        (lambda seen: 0, {"batched": True}, "one whole number per episode"),
        (by_gain, {"wrappers": [lambda env: make()]}, "wrapper of the environment given"),
        (torch.nn.Linear(18, 2), {"observation": "features"}, r"logits of the shape \(episodes, 3\)"),
    ],
)
def test_bad_arguments(player, arguments, message):
    with pytest.raises(SgapError, match=message):
        values(adapt(player, **arguments))


def test_an_imported_module_takes_adapts_options_and_a_factory_keeps_its_own(monkeypatch):
    mine = types.SimpleNamespace(
        module=torch.nn.Linear(18, 3), factory=lambda deterministic: adapt(lambda seen: deterministic)
    )
    monkeypatch.setitem(sys.modules, "my_players", mine)
    assert as_policy("my_players:module,deterministic=false").deterministic is False
    assert as_policy("my_players:factory,deterministic=7").act({}) == 7


def test_a_function_on_the_features_must_take_the_mask():
    with pytest.raises(SgapError, match=r"f\(features, mask\); this one takes \(features\)"):
        adapt(lambda features: 0, observation="features")
