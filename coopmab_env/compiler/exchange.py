"""The exchange of a round, in lanes: open the links, charge for them, and mix or deliver.

Three flags of the `Game` leave work out, and none changes a result:

    flag         holds when                             and then
    is_perfect   every link carries in every round,     no link is opened, and mixing is P x
                 without noise
    counts_late  is_perfect, and talk is free           messages are counted at the episode's end
    mixes_late   is_perfect, and a program reads the    each agent mixes its own row as it observes,
                 consensus                              with `mix_late`

Only whole episodes do anything late. An environment plays one round at a time, and never does.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from coopmab_env.basics.chance import Stream
from coopmab_env.compiler.lanes.arrays import Rows, scratch
from coopmab_env.compiler.lanes.control import Variable, loop, when
from coopmab_env.compiler.lanes.machine import Bundle
from coopmab_env.compiler.lanes.values import Lanes, Operand, builtin, where
from coopmab_env.compiler.round import Round
from coopmab_env.compiler.state import FIRST_LINKS


class Exchange:
    """The links of one round. Unless all are perfect, it notes which are `live` and `heard`."""

    def __init__(self, round_: Round) -> None:
        self.round = round_
        self.game, self.state = round_.game, round_.state
        self.live = scratch("bool", self.game.n_edges, 2)[0]
        self.heard = scratch("bool", self.game.n_edges, 2)[0]

    def play(self) -> None:
        """Exchange, in the lanes that are due. What is done late is left to the caller."""
        game, state = self.game, self.state
        if not game.consensus and not game.messages:
            return
        due = (self.round.step + 1) % game.mix_every == 0 if game.has.mix_every else True
        if not game.is_perfect:
            for agent in loop(game.n_agents):
                self.open_links(agent, due)
        elif not game.counts_late:
            self.charge_for_all_links()
        if game.consensus and game.estimates and not game.mixes_late:
            with when(due):
                self.mix_estimates()
        if game.inbox:
            self.deliver()
        elif game.messages:
            heard = state.messages[self.round.slot]
            self.mix([state.written], [heard], game.message_width, Stream.MESSAGE_NOISE)

    def open_links(self, agent: Lanes, due: Any) -> None:
        """A link is live if it is up and either end talks. An inbox hears only those who talk."""
        game, state = self.game, self.state
        n_live, n_told = Variable(0), Variable(0)
        for link, sender, _ in _links_of(game.links, agent):
            up = due
            if game.has.link_failure:
                draw = self.round.uniform(Stream.LINKS, game.n_edges, game.edges[link])
                up = up & (draw >= game.link_failure)
            speaks = up & state.talk[agent] if game.chosen_talk else up
            hears = up & state.talk[sender] if game.chosen_talk else up
            self.live[link], self.heard[link] = speaks | hears, hears
            n_live.value += speaks | hears
            n_told.value += speaks
        self.charge(agent, n_live.value, n_told.value)
        if game.chosen_talk:
            talks = state.talk[agent] & due
            for arm in loop(game.n_arms):
                state.unsent[agent, arm] = where(talks, 0, state.unsent[agent, arm])

    def charge_for_all_links(self, rounds: Operand = 1) -> None:
        """Count some rounds in which every link is live."""
        for agent in loop(self.game.n_agents):
            uses = (self.game.links.starts[agent + 1] - self.game.links.starts[agent]) * rounds
            self.charge(agent, uses, uses)

    def charge(self, agent: Lanes, n_live: Lanes, n_told: Lanes) -> None:
        """Count what is averaged over the live links, and what is told to inboxes."""
        game, state = self.game, self.state
        size = where(game.writers[agent], game.message_size, 0)
        averaged = game.n_arms * (2 if game.consensus else 0) + (0 if game.inbox else size)
        told = size if game.inbox else 0
        sent = n_live * averaged + n_told * told
        state.messages_sent[agent] += where(averaged > 0, n_live, where(told > 0, n_told, 0))
        state.numbers_sent[agent] += sent
        if game.has.talk_price:
            state.regret[agent] += game.talk_price * sent
            state.reward[agent] -= game.talk_price * sent

    def mix_estimates(self) -> None:
        """Mix the oldest state in place. With delay, add its change to the estimates."""
        game, estimates, source = self.game, self.round.estimates, self.round.oldest
        mixed = scratch("float64", game.n_agents, game.row_size)
        self.mix(source.pairs(), mixed.pairs(), game.n_arms, Stream.TOTALS_NOISE)
        for entry in loop(game.n_agents * game.row_size):
            value = mixed[0, entry]
            if game.has.delay:
                estimates[0, entry] += value - source[0, entry]
            source[0, entry] = value

    def mix_late(self, agent: Lanes) -> Callable[[Lanes], list[Lanes]]:
        """Return the function that does so for one of an agent's arms, into the newest state."""
        round_, times_p = self.round, self.times_p(self.round.oldest.pairs(), agent)
        rows = [x[agent].pairs() for x in (round_.estimates, round_.oldest, round_.newest)]

        def mixed(arm: Lanes) -> list[Lanes]:
            values = times_p(arm)
            for i, (estimate, oldest, newest) in enumerate(zip(*rows, strict=True)):
                newest[arm] = values[i]
                if self.game.has.delay:
                    estimate[arm] = values[i] = estimate[arm] + (values[i] - oldest[arm])
            return values

        return mixed

    def mix(self, values: list[Rows], targets: list[Rows], size: Lanes, noise: Stream) -> None:
        """Average arrays `[M, size]` over the live links. Any noise falls on the last of them.

        An agent whose links are all live and sound takes P x, so that talking rounds exactly as it
        does when it is not a choice.
        """
        game = self.game
        sent = [*values[:-1], self.as_sent(values[-1], size, noise)]
        for agent in loop(self.game.n_agents):
            all_live = Variable(not (game.has.link_failure or game.has.message_noise), "bool")
            if not game.is_perfect:
                for link, _, _ in _links_of(self.game.links, agent):
                    all_live.value &= self.live[link]
                for entry in loop(size):
                    flowed = self.with_flows(values, sent, agent, entry)
                    for target, value in zip(targets, flowed, strict=True):
                        target[agent, entry] = value
            with when(all_live.value):
                times_p = self.times_p(values, agent)
                for entry in loop(size):
                    for target, value in zip(targets, times_p(entry), strict=True):
                        if not game.is_perfect:
                            value = where(all_live.value, value, target[agent, entry])
                        target[agent, entry] = value

    def times_p(self, values: Sequence[Rows], agent: Lanes) -> Callable[[Lanes], list[Lanes]]:
        """Return the function that gives an entry of the agent's row of P x, for each array x."""
        mixing = self.game.mixing
        links = [mixing.starts[agent] + link for link in range(FIRST_LINKS)]
        rows = [[x[mixing.senders[link]] for link in links] for x in values]
        weights = [mixing.weights[link].wide() for link in links]
        others = links[-1] + 1, mixing.starts[agent + 1]

        def add(total: Variable, value: Lanes, weight: Lanes) -> None:
            if mixing.fuses:
                total.value = builtin("fmuladd", value, weight.wide(), total.value)
            else:
                total.value += value * weight

        def mixed(entry: Lanes) -> list[Lanes]:
            sums = [Variable(first[entry] * weights[0]) for first, *_ in rows]
            for total, each in zip(sums, rows, strict=True):
                for row, weight in zip(each[1:], weights[1:], strict=True):
                    add(total, row[entry], weight)
            for link in loop(*others):
                for total, x in zip(sums, values, strict=True):
                    add(total, x[mixing.senders[link], entry], mixing.weights[link])
            return [total.value for total in sums]

        return mixed

    def with_flows(
        self, values: Sequence[Rows], sent: Sequence[Rows], agent: Lanes, entry: Lanes
    ) -> list[Lanes]:
        """Return x_k + sum_j P_kj (sent_j - x_k) over the live links, for each array x."""
        own = [array[agent, entry] for array in values]
        flows = [Variable(0) for _ in values]
        for link, sender, weight in _links_of(self.game.links, agent):
            live = self.live[link]
            for flow, value, theirs in zip(flows, own, sent, strict=True):
                flow.value += where(live, (theirs[sender, entry] - value) * weight, 0)
        return [value + flow.value for value, flow in zip(own, flows, strict=True)]

    def deliver(self) -> None:
        """Put each neighbour's message into its row of the inbox, and show agents their own."""
        game, state, slot = self.game, self.state, self.round.slot
        sent = self.as_sent(state.written, game.message_width, Stream.MESSAGE_NOISE)
        for agent in loop(game.n_agents):
            for entry in loop(game.message_width):
                state.messages[slot, agent, entry] = state.written[agent, entry]
            for link, sender, _ in _links_of(game.links, agent):
                row = link - game.links.starts[agent]
                arrives = game.writers[sender] & (self.game.is_perfect or self.heard[link])
                state.heard[slot, agent, row, 0] = arrives
                inbox, message = state.inbox[slot, agent, row], sent[sender]
                for entry in loop(game.message_width):
                    inbox[entry] = where(arrives, message[entry], 0)

    def as_sent(self, values: Rows, size: Lanes, stream: Stream) -> Rows:
        """Return values `[M, size]` with the noise of the links."""
        if not self.game.has.message_noise:
            return values
        shape = self.game.n_agents, size
        sent = scratch("float64", *shape)
        noise = self.round.normals(stream, shape, self.game.message_noise)
        for entry in loop(self.game.n_agents * size):
            sent[0, entry] = values[0, entry] + noise(entry)
        return sent


def _links_of(links: Bundle, agent: Lanes) -> Iterator[tuple[Lanes, Lanes, Lanes]]:
    """Loop over an agent's links, with the sender and the weight of each."""
    for link in loop(links.starts[agent], links.starts[agent + 1]):
        yield link, links.senders[link], links.weights[link]
