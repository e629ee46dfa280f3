"""Train Stable-Baselines3's PPO on `words` with its own network, and set it against silence."""

from stable_baselines3 import PPO

from coopmab_env import compare
from coopmab_env.learning import SB3Policy, sb3_env


def new_model():
    return PPO("MlpPolicy", sb3_env("words"), 1e-3, n_steps=16, batch_size=2040, n_epochs=2, seed=0)


trained = SB3Policy(new_model().learn(4_000_000))
rows = {"PPO": trained, "untrained": SB3Policy(new_model()), "silent-ucb": "silent-ucb"}
print(compare(rows, "words", 300, reference="silent-ucb"))
