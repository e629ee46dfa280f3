"""The scenarios that `learned` is trained on."""

import numpy as np

from coopmab_env import Bernoulli, Gaussian, load_scenario

TRAINING_SEED = 2**65  # whose episodes no evaluation uses


def random_scenario(rng, model):
    """Up to 10 agents, 16 arms and 1,500 rounds, with Gaussian or Bernoulli arms."""
    n_agents = int(rng.integers(2, 11 if model == "unconstrained" else 8))
    kind = rng.choice(["ring", "line", "star", "complete", "erdos-renyi"])
    graph = f"{kind}:{n_agents}" + (f":0.5:{rng.integers(99)}" if kind == "erdos-renyi" else "")
    least = 2 if model == "unconstrained" else n_agents + 1
    n_arms = int(rng.choice([n for n in (3, 5, 8, 10, 12, 16) if n >= least]))
    spread = float(np.exp(rng.uniform(np.log(0.1), np.log(2))))
    centre = (
        rng.choice([0, rng.normal(0, 2)])
        if model == "unconstrained"
        else rng.uniform(3, 6) * spread
    )
    arms = Gaussian(n_arms=n_arms, prior=(centre, spread), sigma=1)
    return load_scenario(
        graph=graph,
        arms=Bernoulli(n_arms=n_arms) if rng.random() < 0.2 else arms,
        horizon=int(rng.choice([300, 500, 1000, 1500])),
        reward_model=model,
        mix_every=int(rng.choice([1, 1, 1, 1, 5, 25])),
        sensing=bool(model == "unconstrained" or rng.random() < 0.85),
    )


def named_scenario(model):
    """A third of the training is on this one."""
    return load_scenario(
        "paper/example1" if model == "unconstrained" else "channel-access", reward_model=model
    )
