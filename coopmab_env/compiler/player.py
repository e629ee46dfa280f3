"""Whole episodes of a team of formulas, in the compiled round."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.limits import MAX_MAGNITUDE
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.exchange import Exchange
from coopmab_env.compiler.lanes.arrays import Allocator, Rows, by_episode, scratch
from coopmab_env.compiler.lanes.control import Variable, leave, loop, when
from coopmab_env.compiler.lanes.machine import Bundle, Function
from coopmab_env.compiler.lanes.values import Lanes, where
from coopmab_env.compiler.program_writer import ProgramWriter, settings_of
from coopmab_env.compiler.round import Round
from coopmab_env.compiler.state import INVALID, Game, first_state, game_of
from coopmab_env.compiler.tracing.program import Program
from coopmab_env.compiler.tracing.symbols import ARMS, NEIGHBOURS
from coopmab_env.game.dynamics.block import Episodes, Tally
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.problem.scenario import Scenario

Member = tuple[Program, Sequence[int]]  # with the seats that it plays
_BYTES_PER_EPISODE = 4096  # enough for a small game's state and curves


class CompiledPlayer:
    """Plays blocks of episodes. It has no state, so threads can share it.

    Attributes:
        invalid: What it raises for an arm that does not exist, or a message that is not finite.
    """

    def __init__(self, scenario: Scenario, members: Sequence[Member], invalid: Exception) -> None:
        self.scenario, self.invalid = scenario, invalid
        self.is_exact = all(program.is_exact for program, _ in members)
        used = {name for program, _ in members for name in program.code.names}
        self._game = game = game_of(scenario, WIDTH, used=used)
        roles: dict[object, list[Member]] = {}  # those that differ only in their numbers share code
        for program, seats in members:
            roles.setdefault((program.code, program.memory_rounds), []).append((program, seats))
            game.writers[list(seats)] = "written" in program.code.names
        self._roles = tuple(map(_role, roles.values()))
        self(Episodes(0, 0, 1), np.zeros(0, np.int64), np.ones(1, bool))  # to compile now

    def __call__(self, episodes: Episodes, checkpoints: Ints, stop: Array) -> Tally:
        return self.tally(draw_episodes(self.scenario, *episodes), checkpoints, stop)

    def tally(
        self, draws: Draws, checkpoints: Ints, stop: Array, weights: Floats | None = None
    ) -> Tally:
        """Play these episodes. In training, each has its own row of `weights`."""
        state, job = self._play(draws, checkpoints, stop, weights, n_noted=0)
        count = len(draws.means)
        optimal, collided, slept, invalid = map(int, by_episode(state.tallies, count).sum(axis=0))
        if invalid:
            raise self.invalid
        sent = (int(by_episode(x, count).sum()) for x in (state.messages_sent, state.numbers_sent))
        curves = np.asarray(job.curves).reshape(*job.curves.shape[:2], job.n_groups * WIDTH)
        return Tally(curves[..., :count], optimal, collided, next(sent), next(sent), slept)

    def choices(self, episodes: Episodes, rounds: int) -> tuple[Ints, Bools]:
        """Return the arms and the talk, `[rounds, episodes, M]`. A bad action makes the arms -1."""
        draws = draw_episodes(self.scenario, *episodes)
        _, job = self._play(draws, np.array([rounds]), np.zeros(1, bool), None, n_noted=rounds)
        arms, talk = (by_episode(x, episodes.size).swapaxes(0, 1) for x in (job.arms, job.talk))
        return arms.astype(np.intp, "C"), talk

    def _play(
        self, draws: Draws, checkpoints: Ints, stop: Array, weights: Floats | None, n_noted: int
    ) -> tuple[Bundle, Bundle]:
        memory = Allocator(WIDTH, _BYTES_PER_EPISODE * len(draws.means))
        state = first_state(self.scenario, draws, memory)
        n_groups, n_agents = len(state.means), self.scenario.n_agents
        no_weights = np.zeros((len(draws.means), 0), np.float32)
        job = Bundle(
            n_groups=n_groups,
            weights=memory.filled_with(no_weights if weights is None else weights),
            n_checkpoints=len(checkpoints),
            checkpoints=np.r_[0, checkpoints].astype(np.int64),
            curves=memory.zeros(len(checkpoints), n_agents, n_groups),  # of the regret
            n_noted=n_noted,  # the rounds whose choices go into the next two
            arms=memory.zeros(n_groups, n_noted, n_agents, dtype=np.int32),
            talk=memory.zeros(n_groups, n_noted, n_agents, dtype=bool),
            stop=stop.view(bool),  # which another thread may set
        )
        Function(_write_episodes, WIDTH, self._game, self._roles, state, job)()
        return state, job


def _role(members: list[Member]) -> Bundle:
    """Return the seats that run one code, and the program whose numbers each of them reads."""
    seats = np.concatenate([seats for _, seats in members])
    programs = np.arange(len(members)).repeat([len(seats) for _, seats in members])
    settings = settings_of([program for program, _ in members])
    return Bundle(n_seats=len(seats), seats=seats, programs=programs, settings=settings)


def _write_episodes(game: Game, roles: Sequence[Bundle], states: Bundle, job: Bundle) -> None:
    """Perfect links mix as each agent observes the next round. Free ones are counted at the end."""
    for group in loop(job.n_groups):
        state = states.part(group)
        for checkpoint in loop(job.n_checkpoints):
            for step in loop(job.checkpoints[checkpoint], job.checkpoints[checkpoint + 1]):
                with when(job.stop[0]):
                    leave()
                round_ = Round(game, state, step, step)
                exchange = Exchange(round_)
                for role in roles:
                    _choose(exchange, role, job.weights[group])
                with when(step < job.n_noted):
                    for agent in loop(game.n_agents):
                        arm = where(state.tallies[INVALID] > 0, -1, state.arm[agent])
                        job.arms[group, step, agent] = arm
                        job.talk[group, step, agent] = state.talk[agent]
                round_.pull()
                exchange.play()
                round_.switch()
            for agent in loop(game.n_agents):
                job.curves[checkpoint, agent, group] = state.regret[agent]
        if game.counts_late:
            rounds = job.checkpoints[job.n_checkpoints]
            Exchange(Round(game, state, rounds, rounds)).charge_for_all_links(rounds)


def _choose(exchange: Exchange, role: Bundle, weights: Rows) -> None:
    """Run a formula in each of its seats, and check what it chose."""
    round_, game, state = exchange.round, exchange.game, exchange.state
    choice, words = scratch("float64", 2), scratch("float64", game.message_size)
    names = role.settings.code.names
    for index in loop(role.n_seats):
        agent = role.seats[index]
        written = words if game.has.vocabulary else state.written[agent]
        mixed = exchange.mix_late(agent) if game.mixes_late else None
        view = round_.view(agent, names, mixed) | _memory(game, role, index, round_.step)
        view |= {"weights": weights, "choice": choice, "written": written}
        view["key"] = state.keys[Stream.POLICY]
        lengths = game.n_arms, game.inbox_rows
        ProgramWriter(role.settings, role.programs[index], view, lengths).write()

        is_sound = Variable((choice[0] >= 0) & (choice[0] < game.n_arms), "bool")
        state.arm[agent] = where(is_sound.value, choice[0], 0)
        if game.chosen_talk:
            state.talk[agent] = choice[1]
        if "written" in names:
            for entry in loop(game.message_size):
                said = written[entry]
                if game.has.vocabulary:
                    is_sound.value &= (said >= 0) & (said < game.vocabulary)
                    for word in loop(game.vocabulary):
                        state.written[agent, entry * game.vocabulary + word] = said == word
                else:
                    is_sound.value &= abs(said) <= MAX_MAGNITUDE
        with when(~is_sound.value):
            state.tallies[INVALID] += ~is_sound.value


def _memory(game: Game, role: Bundle, seat: Lanes, step: Lanes) -> dict[str, Any]:
    """Return each cell of a seat's memory. One that reaches several rounds back is a ring."""
    view = {}
    for cell, rounds in zip(role.settings.code.cells, role.settings.memory_rounds, strict=True):
        rows = [game.inbox_rows] if cell.axes & NEIGHBOURS else []
        shape = role.n_seats, rounds, *rows, game.n_arms if cell.axes & ARMS else 1
        ring = scratch("float32" if cell.dtype == "float32" else "float64", *shape)
        view[cell.name] = ring[seat, step % rounds if cell.is_ring else 0]
    return view
