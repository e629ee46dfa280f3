"""Train the weights of the baseline `learned`: one policy file for each kind of game.

Those for the three games of communication train by gradients on their own game, and need JAX. The
others train on a few named scenarios and on some random ones of their kind, whose graphs, numbers
of arms, priors and horizons differ. Two of those train by MAPPO, which needs JAX too, and the rest
by evolution. Each is trained once, with seed 0.
"""

import argparse
import dataclasses
import sys
from pathlib import Path

import numpy as np

from coopmab_env import Bernoulli, Gaussian, Scenario, load_scenario
from coopmab_env.evaluation.work import Work
from coopmab_env.learning import train
from coopmab_env.learning.methods import chosen
from coopmab_env.learning.methods.evolution import Evolution, as_parameters
from coopmab_env.learning.training.first_weights import starting_point
from coopmab_env.learning.training.session import Session
from coopmab_env.policies.trained.old_formats.index_parts import Outputs, Parameters, SeatInputs

FOLDER = Path(__file__).parents[1] / "agents/coopmab_agents/ours/weights"
GAMES = ["words", "groups", "alarm"]
HIDDEN = {
    "reward_model": "constrained",
    "channel": "none",
    "sensing": False,
    "collision_flag": False,
}
# For each file: its named scenarios, the fields of its random ones, and its steps.
KINDS = {
    "unconstrained": (["paper/example1"] * 16, {}, 1e9),
    "priced": (["priced-talk"], {"talk": "chosen", "talk_price": 0.005}, 1e9),
    "messages": (["private-means", "switching-arms"], {"agent_bias": 0.5}, 1e9),
    "rare": (
        ["channel-access"] * 2 + ["suite/rare-v3"],
        {"reward_model": "constrained"},
        1.5e9,
    ),
    "split": (
        [load_scenario("channel-access", reward_model="split")],
        {"reward_model": "split"},
        4e8,
    ),
    "hidden": (["suite/hidden-v3"], HIDDEN, 5e8),
    "constrained": (["channel-access"] * 8, {"reward_model": "constrained"}, 6e8),
}
# For each file from MAPPO: its named scenarios, the mix_every of its random ones, and its steps.
BY_MAPPO = {
    "constrained-mappo": (["channel-access"] * 2, [1, 1, 1, 1], 80_000_000),
    "rare-mappo": (["suite/rare-v3"] * 12, [10, 25, 50, 100], 150_000_000),
}
# Agents and arms. A network that met only five agents can fail where the arms are more crowded.
CROWDS = [(9, 10), (7, 10), (3, 10), (8, 10)]


def random_scenario(rng, fields, crowd=None):
    colliding = "reward_model" in fields
    n_agents = int(rng.integers(3, 8 if colliding else 16))
    n_arms = int(rng.integers(n_agents + 1, 2 * n_agents + 4) if colliding else rng.integers(4, 20))
    n_agents, n_arms = crowd or (n_agents, n_arms)
    shape = rng.choice(["ring", "line", "star", "complete"], p=[0.4, 0.3, 0.2, 0.1])
    spread = float(np.exp(rng.uniform(np.log(0.15), 0)))
    arms = Gaussian(n_arms=n_arms, prior=(3 * spread, spread))
    if not fields.keys() & {"agent_bias", "talk_price"} and rng.random() < 0.3:
        arms = Bernoulli(n_arms=n_arms)
    failures = 0 if "channel" in fields else rng.choice([0, 0, 0, 0.7])
    horizon = int(rng.integers(200, 1200))
    return Scenario(f"{shape}:{n_agents}", arms, horizon, link_failure=failures, **fields)


def plain_start():
    """Wire two hidden units by hand, so that a small team explores more when no arm stands out.

    Their constants come from a scan on Example 1. The gain is 2%, too faint for evolution to find.
    The usual nudges would blur it, and favour weights that withstand them, so these are smaller.
    """
    first, unit = starting_point(Scenario().rules, 0)
    at = Parameters(*map(np.array, as_parameters(range(len(first)))))
    first[at.arm[:2]] = first[at.shared[:2]] = 0
    one, team, spread = map(SeatInputs._fields.index, ("one", "team", "spread"))
    first[at.shared[0, [team, spread]]], first[at.shared[1, [team, one]]] = (2, 1), (2, -0.55)
    first[at.output[Outputs._fields.index("correction"), :2]] = 3, -3
    return first, unit * np.where(unit < 1, 0.1, 0.3)


def trained_by_mappo(kind):
    named, intervals, steps = BY_MAPPO[kind]
    rng = np.random.default_rng(list(BY_MAPPO).index(kind))
    others = [
        random_scenario(rng, {"reward_model": "constrained", "mix_every": interval}, crowd)
        for interval, crowd in zip(intervals, CROWDS, strict=True)
    ]
    return train([*named, *others], method="mappo", steps=steps, progress=True)


def trained(kind):
    if kind in GAMES:
        return train(kind, method="gradients")
    if kind in BY_MAPPO:
        return trained_by_mappo(kind)
    named, fields, steps = KINDS[kind]
    rng = np.random.default_rng(list(KINDS).index(kind))
    scenarios = [*map(load_scenario, named), *(random_scenario(rng, fields) for _ in range(4))]
    start = starting_point(scenarios[0].rules, 0, scout=kind in ("constrained", "split"))
    start = plain_start() if kind == "unconstrained" else start

    class FromThatStart(Evolution):
        def start(self, seed):
            return start

    choice = chosen("evolution", scenarios[0].rules)
    method = FromThatStart(scenarios, choice.settings, int(steps))
    return Session(method, choice, scenarios, {0: None}, Work()).trained()[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "kinds", nargs="*", default=[*KINDS, *BY_MAPPO, *GAMES], help="by default all"
    )
    for kind in parser.parse_args().kinds:
        run = trained(kind)
        if run.interrupted:
            sys.exit(f"{kind} did not finish, so its shipped weights stay as they were")
        about = {
            key: run.policy.weights.about[key] for key in ("method", "seed", "steps", "version")
        }
        dataclasses.replace(run.policy.weights, about=about).save(
            FOLDER / f"{kind}.npz", overwrite=True
        )
        print(
            f"{kind}: from {run.curve[0].ratio} to {run.ratio} of the paper's agent's regret",
            flush=True,
        )
