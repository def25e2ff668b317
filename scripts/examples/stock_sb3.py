"""Train a stock MaskablePPO, compare it with the tuned baselines, and write a report."""

import argparse
import subprocess
import sys
from pathlib import Path

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from sgap_agents.sb3 import SgapVecEnv
from sgap_baselines import adapt, evaluate

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--family", default="regimes")
parser.add_argument("--steps", type=int, default=400_000)
parser.add_argument("--instances", type=int, default=500, help="to evaluate on")
parser.add_argument("--out", type=Path, default=Path("runs/stock-sb3"), help="a new folder, or one to resume in")
arguments = parser.parse_args()

# 1. Train. Episodes that get no seed come from the training seeds, which no evaluation uses.
envs = SgapVecEnv(128, family=arguments.family, observation="features")
scaled = VecNormalize(envs, norm_obs=False, gamma=1.0)  # the features are in [0, 1] already, the rewards are not
model = MaskablePPO(
    "MlpPolicy",
    scaled,
    gamma=1.0,  # the objective is not discounted
    n_steps=32,
    batch_size=512,
    n_epochs=4,
    ent_coef=0.03,
    learning_rate=lambda remaining: 0.006 * remaining,
    seed=0,
)
print(f"Training for {arguments.steps:,} steps", flush=True)
model.learn(arguments.steps)

# 2. Compare. Every policy meets the same instances in the same orders.
print("Comparing it with the baselines", flush=True)
policies = {"my ppo": adapt(model), "baselines": "baselines"}
results = evaluate(policies, arguments.family, instances=arguments.instances, orders=2, out=arguments.out)
print(results, flush=True)

# 3. Report. This is the command `sgap report FOLDER`, which prints the path of the page.
subprocess.run([sys.executable, "-m", "sgap_cli.main", "report", arguments.out], check=True)
