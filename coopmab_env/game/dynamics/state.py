"""What a batch of B episodes carries from round to round, and what its latest round did."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.links import Exchange
from coopmab_env.game.problem.rules import Rules


@dataclasses.dataclass(slots=True)
class State:
    """All that later rounds depend on. Agents come first where that makes mixing one product."""

    draws: Draws
    step: Any  # rounds done: one number, or after a restart one for each episode
    estimates: Floats  # [M, 2, B, N] counts (n-hat) and totals (s-hat)
    messages: Floats  # [M, 1, B, k]
    # With delay: the `delay + 1` consensus states that sum to `estimates`, in their turn to take a
    # round's pulls; and the messages, inboxes and `heard` of the last `delay` rounds, oldest first.
    interleaved: list[Floats]
    in_flight: list[tuple[Floats, Floats, Bools]]
    unsent: Floats  # [B, M, N], or empty without chosen talk
    inbox: Floats  # [B, M, rows, k]
    heard: Bools  # [B, M, rows]
    regret: Floats  # [B, M] cumulative; replaced by each round, and never written to
    messages_sent: Ints  # [B, M] one for each link that an agent sent anything on
    numbers_sent: Ints  # [B, M] in those messages
    all_counted: bool = False  # known to have no zero count from now on, which spares a test

    @classmethod
    def first(cls, rules: Rules, draws: Draws) -> "State":
        """Return these episodes before their first round."""
        shape, layout = draws.optimum.shape, rules.layout
        state = cls(
            draws=draws,
            step=0,
            estimates=np.zeros((rules.n_agents, 2, shape[0], rules.n_arms)),
            messages=np.zeros((rules.n_agents, 1, shape[0], layout.message_width)),
            interleaved=[],
            in_flight=[],
            unsent=np.zeros((*shape, rules.n_arms * layout.has_unsent)),
            inbox=np.zeros((*shape, layout.inbox_rows, layout.message_width)),
            heard=np.zeros((*shape, layout.inbox_rows), bool),
            regret=np.zeros(shape),
            messages_sent=np.zeros(shape, np.int64),
            numbers_sent=np.zeros(shape, np.int64),
        )
        for _ in range(rules.delay):
            state.in_flight.append((state.messages.copy(), state.inbox.copy(), state.heard.copy()))
        if rules.delay and rules.channel == "consensus":
            state.interleaved = [state.estimates.copy() for _ in range(rules.delay + 1)]
        return state

    def restart(self, games: Ints, fresh: Draws) -> None:
        """Replace some of the episodes by fresh ones. From then on each has its own clock."""
        for ours, theirs in zip(self.draws, fresh, strict=True):
            ours[games] = theirs
        self.step, self.regret = np.full(len(self.regret), self.step), self.regret.copy()
        for estimates in self.estimates, *self.interleaved:
            estimates[:, :, games] = 0
        for messages, inbox, heard in (self.messages, self.inbox, self.heard), *self.in_flight:
            messages[:, :, games] = inbox[games] = heard[games] = 0
        self.unsent[games] = self.step[games] = 0
        self.all_counted = False
        self.regret[games] = self.messages_sent[games] = self.numbers_sent[games] = 0


@dataclasses.dataclass(slots=True)
class Outcome:
    """The latest round, in arrays `[B, M]`. Where no round is done yet, they mean nothing."""

    arms: Ints
    means: Floats  # of the arms pulled; like the next three, 0 for an agent that slept
    own_means: Floats  # the same with each agent's bias
    drawn: Floats  # the values drawn
    samples: Floats  # those as the agents saw them
    crowd: Ints  # the agents on the same arm, or 1 if rewards do not collide
    awake: Bools | None  # None where no one ever sleeps
    optimum: Floats  # as in `Draws`, before any switch that followed the round
    least_optimal: Floats
    exchange: Exchange | None = None
