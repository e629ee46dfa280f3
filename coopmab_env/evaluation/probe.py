"""A short trial of copies of a policy, to find two ways in which a batch could flatter it.

The copies are shown the same recorded rounds, in a batch of two episodes repeated many times.

- If some rows' choices change when only the other rows do, the policy reads across the batch.
- If the repeats' choices shift together from one seed to the next, the episodes share their luck.

A policy is random in ways that we cannot always replay, so both are judged by a test that a fair
policy fails about once in a million trials. The trial is short: it is a probe, and no proof.
"""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.checks import warn
from coopmab_env.dynamics.draws import draw_episodes
from coopmab_env.dynamics.game import Game, episode_bytes
from coopmab_env.isolation import Isolated
from coopmab_env.policies.team import Team
from coopmab_env.problem.scenario import Scenario
from coopmab_env.results.result import READS_OTHERS, SHARED_DRAWS

_REPEATS, _ROUNDS_AFTER_OPENING, _SEEDS = 32, 40, 4
_ADVICE = {
    READS_OTHERS: (
        "its choice for one agent changes with other rows of its batch, which belong to other "
        "agents and episodes. Act on each row alone; or, if it is meant to see the whole team, "
        "give it centralised = True"
    ),
    SHARED_DRAWS: (
        "one random draw serves its whole batch, so its episodes are not independent and its "
        "intervals are too narrow. Draw once for each row, or use the engine 'step'"
    ),
}


class _Trial(NamedTuple):
    choices: Array  # [rounds, 2, repeats, M] the arm, and whether the agent talked
    messages: Array  # the same, with a last axis for any message
    draws: list[dict[str, bytes]]  # the state of its generators after each round


def probe(team: Team, scenario: Scenario, stepwise: bool) -> list[str]:
    """Return what it finds as marks, and warn of each. It disturbs global generators."""
    marks = []
    # A policy that cannot be copied, or that fails here, is left to the real run.
    with contextlib.suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        marks = _findings(team, scenario, stepwise)
    for mark in marks:
        warn(f"policy {team.label!r}: {_ADVICE[mark]}")
    return marks


def _findings(team: Team, scenario: Scenario, stepwise: bool) -> list[str]:
    repeats = 0 if stepwise else max(1, min(_REPEATS, 2**22 // episode_bytes(scenario)))
    rounds = _recorded(scenario)
    copy, seats = team, np.arange(scenario.n_agents)
    # Of each member's seats, the first episode keeps the first, and the second the rest.
    kept = np.zeros((2, scenario.n_agents), bool)
    for member in team.members:
        kept[0, member.seats[:1]] = kept[1, member.seats[1:]] = True
    for member in team.members:
        if getattr(member.agent, "centralised", False) is True:  # it may read its own episode
            kept[:, np.isin(seats, member.seats)] = [[True], [False]]
    changed = [np.where(kept[..., None], each[:2], each[2:]) for each in rounds]
    usual = [each[:2] for each in rounds]

    first, other = (_play(copy, scenario, shown, repeats, 0) for shown in (usual, changed))
    found = []
    if _differ(first, other, kept):
        again = _play(copy, scenario, usual, repeats, 0)
        replays = not _differ(first, again, kept) and first.draws == other.draws
        if replays or _shifted([first, other], kept):
            found.append(READS_OTHERS)
    if not stepwise:
        trials = [first, _play(copy, scenario, usual, repeats, 1)]
        if first.draws[0] != first.draws[-1] or _differ(first, trials[1], kept | True):
            trials += [_play(copy, scenario, usual, repeats, seed) for seed in range(2, _SEEDS)]
        if _shifted(trials, kept | True):
            found = [SHARED_DRAWS] if first.draws != other.draws else [*found, SHARED_DRAWS]
    return found


def _recorded(scenario: Scenario) -> list[Floats]:
    """Return the observations `[4, M, D]` of the first rounds of four episodes played at random."""
    game, rng = Game(scenario, draw_episodes(scenario, 0, 0, 4)), np.random.default_rng(0)
    most = max(2, 2**26 // (4 * episode_bytes(scenario)))
    rounds = []
    for _ in range(min(scenario.horizon, scenario.n_arms + _ROUNDS_AFTER_OPENING, most)):
        rounds.append(game.observe())
        shape = game.outcome.arms.shape
        messages = rng.random((*shape, scenario.message_size))
        talk = rng.random(shape) < 0.5 if scenario.talk == "chosen" else None
        game.play(rng.integers(scenario.n_arms, size=shape), messages, talk)
    return rounds


def _play(team: Team, scenario: Scenario, rounds: list[Floats], repeats: int, seed: int) -> _Trial:
    """Without `repeats`, each of the two episodes has a copy to itself, as on the step engine."""
    copies = Isolated([Isolated(team).copy().policy for _ in range(1 if repeats else 2)])
    teams: list[Team] = copies.seeded(seed)
    for each in teams:
        each.reset(scenario.rules, seed)
    choices, messages, draws = [], [], [copies.generator_states()]
    for observations in rounds:
        shown = [observations.repeat(repeats, axis=0)] if repeats else observations.copy()
        for arms, written, talk in map(Team.act, teams, shown):
            choices.append(2 * arms + (1 if talk is None else talk))
            size = (*arms.shape, scenario.message_size)
            messages.append(np.zeros(size) if written is None else written.copy())
        draws.append(copies.generator_states())
    shape = len(rounds), 2, repeats or 1, scenario.n_agents
    return _Trial(
        np.reshape(choices, shape), np.reshape(messages, (*shape, scenario.message_size)), draws
    )


def _differ(first: _Trial, second: _Trial, kept: Bools) -> bool:
    """Whether any kept row acted otherwise. Messages may differ by rounding."""
    close = np.isclose(first.messages, second.messages, rtol=1e-3, atol=1e-4).all(axis=-1)
    return bool((((first.choices != second.choices) | ~close) & kept[:, None]).any())


def _shifted(trials: list[_Trial], kept: Bools) -> bool:
    """Whether, for some round and kept seat, the trials' repeats cannot be draws from one law.

    This is Fisher's exact test of how often each choice was made, in one trial against the others,
    corrected for the number of tests.
    """
    from scipy.special import gammaln

    def log_ways(count: Array | int, chosen: Array | int) -> Array:
        return np.asarray(gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1))

    choices = np.stack([trial.choices.swapaxes(2, 3)[:, kept] for trial in trials])
    repeats, everyone = choices.shape[-1], choices.shape[-1] * len(trials)
    cell = np.arange(choices[0, ..., 0].size).reshape(*choices.shape[1:-1], 1)
    codes, inverse = np.unique(cell * (choices.max() + 1) + choices, return_inverse=True)
    counts = np.stack(
        [np.bincount(each.ravel(), minlength=len(codes)) for each in inverse.reshape(choices.shape)]
    )
    totals = counts.sum(axis=0)
    chance = log_ways(totals, counts) + log_ways(everyone - totals, repeats - counts)
    least = chance.min() - log_ways(everyone, repeats)
    return bool(least < np.log(1e-6 / (counts.size * repeats)))
