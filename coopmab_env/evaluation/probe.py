"""A trial that shows whether a batch gives a policy anything that it would not have alone.

Two copies of the policy are shown the rounds of random play, up to the horizon. With four seats the
batch has four episodes, and the second copy sees other observations in the rows marked x:

                  seat 0   seat 1   seat 2   seat 3
    episode 0       .        x        .        x
    episode 1       x        .        x        .
    episode 2       .        .        x        x
    episode 3       x        x        .        .

So for any two seats, there is an episode in which one is changed and the other is not. If the
unchanged rows choose alike in both copies, with one seed and with others, the policy is fair. If
they choose differently although both copies made the very same draws, it is not.

That leaves random policies. Each episode is then repeated many times in the batch, and the repeats
must look like independent draws from one law, in both copies and across seats. A fair policy fails
that about once in a million trials. It is a probe, and no proof.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.limits import check_memory
from coopmab_env.environments.engines import new_engine
from coopmab_env.evaluation.results.resemblance import are_linked, are_told_apart
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.agent import agents_in
from coopmab_env.policies.generators import fingerprints, is_generator
from coopmab_env.policies.players import Players
from coopmab_env.policies.team import Team, View

READS_OR_SHARES = "reads other rows of its batch, or makes one random draw for several of them"
_REPEATS = 32
_SEEDS = 8  # a draw in `reset` may have only two outcomes, so the opening is tried with several
_OPENING = 24  # rounds, after one for each arm
_ROUNDS_OF_A_NETWORK = 64  # an adapter counts no rounds, so it is shown only these
_MOST_CELLS = 2**23  # actions that a trial keeps
_MOST_READERS = 12  # seats with hops that are judged
_ROOM = 2**26  # bytes of observations


class _Trial(NamedTuple):
    choices: Ints  # [repeats, rounds, episodes, seats]: the arm, and whether the agent talked
    messages: Floats  # [repeats, rounds, episodes, seats, k]
    draws: tuple[str, ...] = ()  # the states of the generators that we can see, if it used them

    def of(self, rows: Bools, n_rounds: int) -> "_Trial":
        """Return some rows `[episodes, seats]` in the first rounds."""
        return _Trial(self.choices[:, :n_rounds, rows], self.messages[:, :n_rounds, rows])


class Probe:
    """Tries teams on one scenario.

    Attributes:
        has_drawn_globally: Whether any of them drew from a generator that its copies share.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.has_drawn_globally = scenario, False

    def fault_of(self, team: Team) -> str:
        """Return what is unfair about a team as it is seated, or an empty text."""
        kept, judged = (rows[:, team.seats] for rows in _splits(team, self._scenario))
        shown = _Shown(self._scenario, team, kept)
        by_seat = all(member.view is View.SEAT for member in team.members)
        seeds = [1] if by_seat or shown.is_for_networks else range(1, _SEEDS)

        def differs(test: Callable[..., bool], usual: _Trial, changed: _Trial) -> bool:
            n_rounds = changed.choices.shape[1]
            return test(usual.of(judged, n_rounds), changed.of(judged, n_rounds))

        def another_seed_differs(test: Callable[..., bool], usual: _Trial) -> bool:
            repeats = len(usual.choices)
            others = (self._played(team, shown, seed, repeats, is_changed=True) for seed in seeds)
            return any(differs(test, usual, changed) for changed in others)

        usual = self._played(team, shown, 0, 1)
        changed = self._played(team, shown, 0, 1, is_changed=True)
        if not differs(_differ_at_all, usual, changed):
            if by_seat or not another_seed_differs(_differ_at_all, usual):
                return ""
        elif usual.draws and usual.draws == changed.draws and not by_seat:
            return READS_OR_SHARES

        check_memory("checking a random policy", _REPEATS * shown.size, "Use a smaller graph")
        usual = self._played(team, shown, 0, _REPEATS)
        alone = np.isin(team.seats, _seats_that_act_alone(team))
        if are_linked(usual.choices[..., alone]) or another_seed_differs(_differ_in_law, usual):
            return READS_OR_SHARES
        return ""

    def _played(
        self, team: Team, shown: "_Shown", seed: int, repeats: int, is_changed: bool = False
    ) -> _Trial:
        """Show the rounds to fresh copies. Those of the later seeds see only the opening."""
        scenario = self._scenario
        players = Players(team, scenario.rules, seed)
        before = fingerprints(players.shared_generators)
        generators = _visible_generators(players)
        choices, messages, states = [], [], [fingerprints(generators)]
        for step, usual, changed in shown.rounds():
            if seed > 1 and step >= scenario.n_arms + _OPENING:
                break
            moves = players.act(np.tile(changed if is_changed else usual, (repeats, 1, 1)))
            if step in shown.judged_rounds:
                by_repeat = repeats, *usual.shape[:2]
                talks = 1 if moves.talk is None else moves.talk
                choices.append((2 * moves.arms + talks).astype(np.int32).reshape(by_repeat))
                messages.append(np.zeros((*by_repeat, scenario.message_size), np.float32))
                if moves.messages is not None:
                    messages[-1][...] = moves.messages.reshape(messages[-1].shape)
                if len(choices).bit_count() == 1:  # ever more seldom
                    states.append(fingerprints(generators))
        states.append(fingerprints(generators))
        draws = tuple(map(str, states)) if states[0] != states[-1] else ()
        self.has_drawn_globally |= fingerprints(players.shared_generators) != before
        return _Trial(np.stack(choices, axis=1), np.stack(messages, axis=1), draws)


class _Shown:
    """The rounds of random play that a team is shown, both as usual and with some rows changed."""

    def __init__(self, scenario: Scenario, team: Team, kept: Bools) -> None:
        self._scenario, self._seats, self._kept = scenario, team.seats, kept
        self.is_for_networks = all(member.takes_sights for member in team.members)
        self.size = kept.size * scenario.rules.layout.size * np.dtype(scenario.dtype).itemsize
        count = _MOST_CELLS // (_REPEATS * kept.size * (1 + scenario.message_size))
        count = max(8, min(count, _ROUNDS_OF_A_NETWORK if self.is_for_networks else count))
        last = scenario.horizon - 1
        later = np.linspace(0, last, min(count - count // 4, scenario.horizon)).round().astype(int)
        self.judged_rounds = {*range(min(count // 4, last)), *later.tolist()}

    def rounds(self) -> Iterable[tuple[int, Floats, Floats]]:
        """Return each round's number and its two batches. They are kept if there is room."""
        n_rounds = len(self.judged_rounds) if self.is_for_networks else self._scenario.horizon
        return self._stored if 2 * n_rounds * self.size <= _ROOM else self._played()

    @functools.cached_property
    def _stored(self) -> list[tuple[int, Floats, Floats]]:
        return list(self._played())

    def _played(self) -> Iterator[tuple[int, Floats, Floats]]:
        scenario, rng = self._scenario, np.random.default_rng(0)
        shape = 2 * len(self._kept), scenario.n_agents
        engine = "auto" if self.is_for_networks else "batched"  # they compile their games anyway
        games = new_engine(scenario, draw_episodes(scenario, 0, 0, shape[0]), "sample", engine)
        for step in range(scenario.horizon):
            if step in self.judged_rounds or not self.is_for_networks:
                usual, others = np.split(games.observe()[:, self._seats], 2)
                yield step, usual, np.where(self._kept[..., None], usual, others)
            messages: Array | None = None
            if scenario.message_size:
                messages = rng.random((*shape, scenario.message_size))
                if scenario.vocabulary:
                    messages = (messages * scenario.vocabulary).astype(np.int64)
            talk = rng.random(shape) < 0.5 if scenario.talk == "chosen" else None
            games.play(Moves(rng.integers(scenario.n_arms, size=shape), messages, talk))


def _visible_generators(players: Players) -> dict[str, Any]:
    """Return the shared generators, and those that the first copies hold as attributes."""
    agents = [each for member in players.members for each in agents_in(member.agents[0])]
    held = [value for agent in agents for value in getattr(agent, "__dict__", {}).values()]
    own = {str(place): each for place, each in enumerate(filter(is_generator, held))}
    return players.shared_generators | own


def _seats_that_act_alone(team: Team) -> list[int]:
    members = [each for each in team.members if not (each.centralised or each.hops)]
    return [seat for member in members for seat in member.seats]


def _splits(team: Team, scenario: Scenario) -> tuple[Bools, Bools]:
    """Return the rows `[episodes, M]` that stay as they are, and those that must then choose alike.

    Each pair of episodes follows one bit of the seats' numbers. A centralised member's seats count
    as one, since it may read its own episode. A seat with hops is judged in an episode of its own,
    which keeps just the seats within its hops.
    """
    units, hops = np.arange(scenario.n_agents), np.zeros(scenario.n_agents, int)
    for member in team.members:
        if member.centralised:
            units[member.seats] = member.seats[0]
        else:
            hops[member.seats] = member.hops
    units = np.unique(units, return_inverse=True)[1]
    room = _ROOM // (8 * _REPEATS * scenario.n_agents * scenario.rules.layout.size)
    n_bits = max(1, min(int(units.max()).bit_length(), room))
    halves = [(units >> bit) % 2 == side for bit in range(n_bits) for side in (0, 1)]
    if len(team.members) == 1 and team.members[0].view is View.SEAT:
        halves = halves[:2]  # what its copies share, they all share
    rows = [(half, half & (hops == 0)) for half in halves]

    readers = np.flatnonzero(hops)
    for seat in readers[:: max(1, len(readers) // _MOST_READERS)]:
        near = itself = np.arange(scenario.n_agents) == seat
        for _ in range(min(hops[seat], scenario.n_agents)):
            near = near | (scenario.topology.adjacency() @ near > 0)
        rows.append((near, itself))
    kept, judged = np.array(rows).swapaxes(0, 1)
    return kept, judged


def _differ_at_all(first: _Trial, second: _Trial) -> bool:
    """Messages may differ by rounding."""
    are_close = np.allclose(first.messages, second.messages, rtol=1e-3, atol=1e-4)
    return not (are_close and np.array_equal(first.choices, second.choices))


def _differ_in_law(first: _Trial, second: _Trial) -> bool:
    """An entry of a message counts as the choice to lie above its mean by more than rounding."""
    middle = (first.messages.mean(axis=0) + second.messages.mean(axis=0)) / 2
    level = middle + 5e-4 * abs(middle) + 5e-5
    in_messages = are_told_apart(first.messages > level, second.messages > level)
    return in_messages or are_told_apart(first.choices, second.choices)
