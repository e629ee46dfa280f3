"""The rewards that a trainer may ask for. None of them changes observations or regret."""

from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.game.dynamics import payoffs
from coopmab_env.game.dynamics.state import Outcome
from coopmab_env.game.problem.scenario import Scenario


class Signal(NamedTuple):
    """How a reward is made."""

    source: str  # the field of `Outcome` that it starts from
    marginal: bool = False  # what the pull adds to the team's reward, and not what it is paid
    averaged: bool = False  # over the team
    relative: bool = False  # less an agent's share of the optimum, and in units of sigma


SIGNALS = {
    "sample": Signal("drawn"),
    "team": Signal("drawn", averaged=True),
    "expected": Signal("own_means"),
    "team-regret": Signal("means", averaged=True, relative=True),
    "contribution": Signal("means", marginal=True, relative=True),
}


def rewards(
    signal: Signal, scenario: Scenario, outcome: Outcome, more_numbers: Ints | None = None
) -> Floats:
    """Return a round's rewards `[B, M]`, net of the price of talk. Do not write to them.

    `more_numbers[M]` were sent outside the game's own exchange, and are charged for too.
    """
    values: Floats = getattr(outcome, signal.source)
    if scenario.rules.collisions and signal.marginal:
        spoiled = _others_on_arm(outcome) if scenario.groups > 1 else values
        values = payoffs.added(values, spoiled, outcome.crowd, scenario.reward_model)
    elif scenario.rules.collisions:
        values = payoffs.paid(values, outcome.crowd, scenario.reward_model)
    if scenario.talk_price and outcome.exchange:
        values = values - scenario.talk_price * outcome.exchange.numbers
    if more_numbers is not None:
        values = values - scenario.talk_price * more_numbers
    if signal.relative:
        best = outcome.optimum
        if scenario.rules.collisions:  # where it does not matter who holds which arm
            best = best.mean(axis=1, keepdims=True)
        best = best if outcome.awake is None else best * outcome.awake
        values = (values - best) / (scenario.rules.sigma or 1)
    if signal.averaged:
        values = values.mean(axis=1, keepdims=True).repeat(scenario.n_agents, axis=1)
    return values


def _others_on_arm(outcome: Outcome) -> Floats:
    """Return the sum of the means of the other pulls of each agent's arm."""
    places = outcome.arms * len(outcome.arms) + np.arange(len(outcome.arms))[:, None]
    totals: Floats = np.bincount(places.ravel(), outcome.means.ravel())[places]
    return totals - outcome.means
