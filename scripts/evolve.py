"""The weights of `learned` under collisions, by evolution strategies.

Each update plays nudged weights, and the opposite nudge, on the same episodes of scenarios from the
pool, and moves towards whichever had less regret relative to sticky-ranks.
"""

import dataclasses
import time

import numpy as np

from coopmab_env import evaluate
from coopmab_env.dynamics.record import Episodes
from coopmab_env.evaluation.engines import compiled_player
from coopmab_env.policies.network_policy import NetworkPolicy
from coopmab_env.policies.policy_files import ARM_INPUTS, SHARED_INPUTS, Weights
from coopmab_env.policies.team import Team
from pool import TRAINING_SEED, named_scenario, random_scenario

HIDDEN, COLUMNS = 12, ARM_INPUTS + SHARED_INPUTS + 2  # a unit's weights, its bias, and its score
GAP_IN_ERRORS, ERROR, TARGET, HOLDS, RANKED_LAST, BIAS, SCORE = 2, 4, 6, 10, 17, -2, -1


def first_guess(rng):
    """Small random units, and a few that make a crude, sticky index."""
    units = rng.normal(0, 0.3, (HIDDEN, COLUMNS))
    units[:, SCORE] *= 0.05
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


def policy(units, about=None):
    arm, shared, bias, score = np.split(units, [ARM_INPUTS, -2, -1], axis=1)
    silent = np.zeros((0, SHARED_INPUTS + 1)), np.zeros(0)
    temperature = 0.05  # noise breaks collisions up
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
        markers = 1000.5 + np.arange(HIDDEN * COLUMNS)
        marked = Unfolded(policy(markers.reshape(HIDDEN, -1)).weights)
        team = Team(marked, range(scenario.n_agents))
        team.reset(scenario.rules, 0)
        self.player, self.end = compiled_player(team, scenario), np.array([scenario.horizon])
        constants = self.player.program.constants.tolist()
        self.places = [constants.index(marker) for marker in markers]
        self.scale = evaluate(
            "sticky-ranks", scenario, 256, TRAINING_SEED + 1, workers=1
        ).regret.value

    def regret(self, units, first):
        constants = self.player.program.constants.copy()
        constants[self.places] = units.ravel()
        program = self.player.program._replace(constants=constants)
        player = dataclasses.replace(self.player, program=program)
        record = player(Episodes(TRAINING_SEED, first, 16), self.end, np.zeros(1, np.uint8))
        return record.regret.sum() / 16 / self.scale


def train(model, seed, updates, pairs=48):
    rng, started = np.random.default_rng(seed), time.monotonic()
    pool = [Arena(random_scenario(rng, model)) for _ in range(60)]
    pool += [Arena(named_scenario(model))] * 30
    units = first_guess(rng)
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
                f"{update} updates, {time.monotonic() - started:.0f} s. Over sticky-ranks' regret: "
                f"nudged {np.mean(recent[-25:]):.3f}; unnudged, on channel-access {own:.3f}",
                flush=True,
            )
    about = {"method": "evolution strategies", "updates": updates, "seed": seed}
    return policy(units, about).weights
