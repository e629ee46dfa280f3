"""Train the shipped weights of the baseline `learned`, by evolution strategies. NumPy is enough.

    python scripts/train_learned.py unconstrained agents/coopmab_agents/weights

Each update plays nudged weights, and the opposite nudge, on the same episodes of scenarios from a
random pool, and moves towards whichever had less regret relative to a tuned baseline. A third of
the nudges play the reward model's named scenario, on episodes that no evaluation uses.
"""

import argparse
import dataclasses
import time
import warnings
from pathlib import Path

import numpy as np

from coopmab_env import Bernoulli, Gaussian, evaluate, load_scenario
from coopmab_env.dynamics.record import Episodes
from coopmab_env.evaluation.engines import compiled_player
from coopmab_env.policies.network import NetworkPolicy
from coopmab_env.policies.policy_files import ARM_INPUTS, SHARED_INPUTS, Weights
from coopmab_env.policies.team import Team

HIDDEN, COLUMNS = 12, ARM_INPUTS + SHARED_INPUTS + 2  # a unit's weights, its bias, and its score
TRAINING_SEED = 2**65
GAP, GAP_IN_ERRORS, ERROR, TARGET, HOLDS, RANKED_LAST, BIAS, SCORE = 1, 2, 4, 6, 10, 17, -2, -1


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


def first_guess(rng, model):
    """Small random units, and a few that make a crude index; under collisions, a sticky one."""
    units = rng.normal(0, 0.3, (HIDDEN, COLUMNS))
    units[:, SCORE] *= 0.05
    rules = [{GAP: 1, BIAS: 1, SCORE: 1}, {ERROR: 1.5, SCORE: 1.5}]
    if model != "unconstrained":
        rules = [
            {GAP_IN_ERRORS: 1, BIAS: 1, SCORE: 0.3},
            {ERROR: 2, BIAS: -1, SCORE: 2},
            {TARGET: 1, SCORE: 0.5},
            {HOLDS: 1, RANKED_LAST: -0.7, SCORE: 1},
            {ERROR: 2, RANKED_LAST: 1, BIAS: -1, SCORE: 1},
        ]
    for unit, rule in zip(units, rules, strict=False):
        unit[:] = 0
        unit[list(rule)] = list(rule.values())
    return units


def policy(units, model, about=None):
    arm, shared, bias, score = np.split(units, [ARM_INPUTS, -2, -1], axis=1)
    silent = np.zeros((0, SHARED_INPUTS + 1)), np.zeros(0)
    temperature = 0.0 if model == "unconstrained" else 0.05  # noise breaks collisions up
    return NetworkPolicy(
        Weights(arm, shared, bias[:, 0], score[:, 0], *silent, temperature, about or {})
    )


class Unfolded(NetworkPolicy):
    def choose(self, seat):
        seat.step = seat.step + 0 * seat.rank  # or else time's weights would be folded into tables
        return super().choose(seat)


class Arena:
    """A scenario's compiled player, into which any weights can be put without tracing again."""

    def __init__(self, scenario):
        model, markers = scenario.reward_model, 1000.5 + np.arange(HIDDEN * COLUMNS)
        marked = Unfolded(policy(markers.reshape(HIDDEN, -1), model).weights)
        team = Team(marked, range(scenario.n_agents))
        team.reset(scenario.rules, 0)
        self.player, self.end = compiled_player(team, scenario), np.array([scenario.horizon])
        constants = self.player.program.constants.tolist()
        self.places = [constants.index(marker) for marker in markers]
        rival = "coop-ucb2-tuned" if model == "unconstrained" else "sticky-ranks"
        self.scale = evaluate(rival, scenario, 256, TRAINING_SEED + 1, workers=1).regret.value

    def regret(self, units, first):
        constants = self.player.program.constants.copy()
        constants[self.places] = units.ravel()
        program = self.player.program._replace(constants=constants)
        player = dataclasses.replace(self.player, program=program)
        record = player(Episodes(TRAINING_SEED, first, 16), self.end, np.zeros(1, np.uint8))
        return record.regret.sum() / 16 / self.scale


def train(model, updates, seed, pairs=48):
    rng, started = np.random.default_rng(seed), time.monotonic()
    named = "paper/example1" if model == "unconstrained" else "channel-access"
    pool = [Arena(random_scenario(rng, model)) for _ in range(60)]
    pool += [Arena(load_scenario(named, reward_model=model))] * 30
    units = first_guess(rng, model)
    momentum, power, recent = 0, 0, []
    for update in range(1, updates + 1):
        left = (1 + np.cos(np.pi * update / updates)) / 2
        spread, nudges = 0.015 + 0.025 * left, rng.normal(size=(pairs, *units.shape))
        regrets = []
        for pair, nudge in enumerate(nudges):
            arena, first = pool[rng.integers(len(pool))], 16 * (update * pairs + pair)
            regrets.append([arena.regret(units + side * spread * nudge, first) for side in (1, -1)])
        up, down = np.transpose(regrets)
        gains = (down - up) / np.maximum(1, (up + down) / 2)  # so that no disaster drowns the rest
        gradient = np.tensordot(gains / (gains.std() + 1e-9), nudges, 1)
        momentum, power = 0.8 * momentum + 0.2 * gradient, 0.95 * power + 0.05 * gradient**2
        units = units + 0.02 * left * momentum / np.sqrt(power / (1 - 0.95**update))
        recent.append(np.mean(regrets))
        if update % 25 == 0:
            own = np.mean([pool[-1].regret(units, 16 * block) for block in range(32)])
            print(
                f"{update} updates, {time.monotonic() - started:.0f} s: nudged weights have "
                f"{np.mean(recent[-25:]):.3f} of the tuned baseline's regret; {named} {own:.3f}",
                flush=True,
            )
    return policy(
        units, model, {"method": "evolution strategies", "updates": updates, "seed": seed}
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model", choices=["unconstrained", "constrained", "split"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--updates", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "in about .* negative mean")
    learned = train(args.model, args.updates, args.seed)
    learned.save(args.folder / f"{args.model}.npz", overwrite=True)
