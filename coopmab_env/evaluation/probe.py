"""A short trial of copies of a policy, to find two ways in which a batch could flatter it.

The copies are shown the same recorded rounds, in a batch of two episodes repeated many times.

- If some rows' choices change when only the other rows do, the policy reads across the batch.
- If the repeats' choices shift together from one seed to the next, the episodes share their luck.

An honest policy's random stream may depend on other rows, so a changed choice proves nothing. Both
are therefore judged by how often each choice is made, in a test that a fair policy fails about once
in a million trials. The trial is short: it is a probe, and no proof.
"""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.checks import warn
from coopmab_env.evaluation.results.result import READS_OTHERS, SHARED_DRAWS
from coopmab_env.evaluation.results.statistics import differ_in_law
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch, episode_bytes
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.isolation import Isolated
from coopmab_env.policies.team import Team

_REPEATS, _MOST_REPEATS, _ROUNDS_AFTER_OPENING, _SEEDS, _MOST_SPLITS = 32, 256, 40, 4, 4
_MOST_READERS = 12
_ADVICE = {
    READS_OTHERS: (
        "its choice for one agent changes with other rows of its batch, which belong to other "
        "agents and episodes. Act on each row alone, and share no state between agents. If it is "
        "meant to see its neighbours, declare enough hops; if the whole team, centralised = True"
    ),
    SHARED_DRAWS: (
        "one random draw serves its whole batch, so its episodes are not independent and its "
        "intervals are too narrow. Draw once for each row, or use the engine 'step'"
    ),
}


class _Trial(NamedTuple):
    choices: Array  # [rounds, 2, M, repeats] the arm, and whether the agent talked
    messages: Array  # [rounds, 2, M, k, repeats]
    drew: bool  # from a generator that we can see


def probe(team: Team, scenario: Scenario, stepwise: bool) -> list[str]:
    """Return what it finds as marks, and warn of each."""
    marks = []
    # A policy that cannot be copied, or that fails here, is left to the real run.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        trials = _Trials(team, scenario, stepwise)
        if not stepwise and trials.share_draws():
            marks.append(SHARED_DRAWS)
        if any(trials.leak(*split, by_seed=bool(marks)) for split in _splits(team, scenario)):
            marks.insert(0, READS_OTHERS)
    for mark in marks:
        warn(f"policy {team.label!r}: {_ADVICE[mark]}")
    return marks


def _splits(team: Team, scenario: Scenario) -> Iterator[tuple[Bools, Bools]]:
    """Yield the rows `[2, M]` that stay as they are, and those whose choices must then stay too.

    Each split follows one bit of the seats' numbers, so any two of 16 seats are apart in some
    split. A centralised member's seats count as one, since it may read its own episode. A seat
    with hops is judged in a split of its own, which keeps just the seats within its hops.
    """
    units, hops = np.arange(scenario.n_agents), team.hops
    for member in team.members:
        if member.centralised:
            units[member.seats], hops[member.seats] = member.seats[0], 0
    units = np.unique(units, return_inverse=True)[1]
    for bit in range(min(_MOST_SPLITS, max(1, int(units.max()).bit_length()))):
        half = (units >> bit) % 2 == 0
        kept = np.stack([half, ~half])
        if not hops.all():
            yield kept, kept & (hops == 0)
    readers, adjacency = np.flatnonzero(hops), scenario.topology.adjacency()
    for seat in readers[:: max(1, len(readers) // _MOST_READERS)]:
        judged = np.zeros((2, scenario.n_agents), bool)
        judged[0, seat] = True
        kept = judged.copy()
        for _ in range(min(hops[seat], scenario.n_agents)):
            kept[0] |= adjacency @ kept[0] > 0
        yield kept, judged


class _Trials:
    """Plays fresh copies of a team on the first rounds of four episodes of random play."""

    def __init__(self, team: Team, scenario: Scenario, stepwise: bool) -> None:
        self._team, self._scenario, self._stepwise = Isolated(team), scenario, stepwise
        self._room = 1 if stepwise else max(1, 2**23 // episode_bytes(scenario))
        game = NumpyBatch(scenario, draw_episodes(scenario, 0, 0, 4))
        rng, shape = np.random.default_rng(0), (4, scenario.n_agents)
        most = max(2, 2**26 // (4 * episode_bytes(scenario)))
        rounds = []
        for _ in range(min(scenario.horizon, scenario.n_arms + _ROUNDS_AFTER_OPENING, most)):
            rounds.append(game.observe())
            messages = rng.random((*shape, scenario.message_size))
            if scenario.vocabulary:
                messages = np.floor(messages * scenario.vocabulary)
            talk = rng.random(shape) < 0.5 if scenario.talk == "chosen" else None
            game.play(rng.integers(scenario.n_arms, size=shape), messages, talk)
        self._usual, self._others = np.array(rounds)[:, :2], np.array(rounds)[:, 2:]
        self._first = self._play(self._usual, 1, [0])

    def share_draws(self) -> bool:
        """Whether the repeats' choices shift together from seed to seed."""
        everyone, repeats = np.ones(self._usual.shape[1:3], bool), min(_REPEATS, self._room)
        trials = [self._play(self._usual, repeats, [seed]) for seed in range(2)]
        if not trials[0].drew and not _differ(trials[0], trials[1], everyone):
            return False
        trials += [self._play(self._usual, repeats, [seed]) for seed in range(2, _SEEDS)]
        return _shifted(trials, everyone)

    def leak(self, kept: Bools, judged: Bools, by_seed: bool) -> bool:
        """Whether the judged rows' choices depend on the rows that are not kept."""
        changed = np.where(kept[..., None], self._usual, self._others)
        if not _differ(self._first, self._play(changed, 1, [0]), judged):
            return False
        repeats = 1 if by_seed else min(_MOST_REPEATS, self._room)
        count = -(-_REPEATS // repeats)
        usual = self._play(self._usual, repeats, range(count))
        return _shifted([usual, self._play(changed, repeats, range(count, 2 * count))], judged)

    def _play(self, rounds: Floats, repeats: int, seeds: Sequence[int]) -> _Trial:
        """Show a fresh copy of each seed the rounds `[rounds, 2, M, D]`, each episode repeated.

        On the step engine a copy sees one episode at a time, with no repeats, and so it does here.
        """
        actions, drew = [], False
        for seed in seeds:
            if self._stepwise:
                played = [self._actions(rounds[:, episode].copy(), seed) for episode in range(2)]
            else:
                played = [self._actions((both.repeat(repeats, 0) for both in rounds), seed)]
            by_episode = np.stack([each for each, _ in played], axis=1)
            actions.append(by_episode.reshape(len(rounds), 2, repeats, *by_episode.shape[-2:]))
            drew |= any(has_drawn for _, has_drawn in played)
        by_cell = np.moveaxis(np.concatenate(actions, axis=2), 2, -1)
        return _Trial(by_cell[..., 0, :].astype(np.intp), by_cell[..., 1:, :], drew)

    def _actions(self, rounds: Iterable[Floats], seed: int) -> tuple[Array, bool]:
        """Return a copy's choices and then messages `[rounds, ..., 1 + k]`, and if it drew."""
        with self._team.trial() as copy:
            team: Team = copy.seeded(seed)
            before = copy.generator_states()
            for path in [path for path in before if path.endswith("._adapter_rng")]:
                del before[path]  # each reset makes it anew, which is no draw
            team.reset(self._scenario.rules, seed)
            before = copy.generator_states() | before
            actions = []
            for moves in map(team.act, rounds):
                action = np.zeros((*moves.arms.shape, 1 + self._scenario.message_size))
                action[..., 0] = 2 * moves.arms + (1 if moves.talk is None else moves.talk)
                action[..., 1:] = 0 if moves.messages is None else moves.messages
                actions.append(action)
            return np.array(actions), copy.generator_states() != before


def _differ(first: _Trial, second: _Trial, rows: Bools) -> bool:
    """Whether any of these rows acted otherwise. Messages may differ by rounding."""
    close = np.isclose(first.messages, second.messages, rtol=1e-3, atol=1e-4).all(axis=-2)
    return bool(((first.choices != second.choices) | ~close)[:, rows].any())


def _shifted(trials: list[_Trial], rows: Bools) -> bool:
    """Whether, in some round and row, the trials' repeats cannot be draws from one law.

    An entry of a message counts as the choice between lying above its mean, by more than rounding,
    and not.
    """
    choices = np.stack([trial.choices[:, rows, None] for trial in trials])
    messages = np.stack([trial.messages[:, rows] for trial in trials])
    middle = messages.mean(axis=(0, -1), keepdims=True)
    above = messages > middle + 5e-4 * abs(middle) + 5e-5
    return differ_in_law(np.concatenate([choices, above], axis=-2))
