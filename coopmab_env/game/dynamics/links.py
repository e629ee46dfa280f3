"""One exchange between neighbours, over links that may fail, add noise or stay silent."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import sparse

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.game.problem.scenario import Scenario


def imperfect(scenario: Scenario) -> bool:
    """Whether links fail or add noise."""
    return scenario.link_failure > 0 or scenario.message_noise > 0


def directed_links(scenario: Scenario) -> tuple[Ints, Ints, Ints]:
    """Return the receiver, sender and edge of each of the 2 E directed links, in that order."""
    edges = scenario.topology.edges
    receiver, sender = np.concatenate([edges, edges[:, ::-1]]).T
    order = np.lexsort((sender, receiver))
    return receiver[order], sender[order], np.tile(np.arange(len(edges)), 2)[order]


def numbers_per_link(scenario: Scenario) -> int:
    """Return how many numbers each end of a live link sends to be averaged."""
    consensus = 2 * scenario.n_arms if scenario.channel == "consensus" else 0
    return consensus + (0 if scenario.inbox else scenario.message_size)


@dataclasses.dataclass(slots=True)
class Exchange:
    """The links of one round, for B episodes. None stands for all episodes, agents or links."""

    clock: Ints | int  # the rounds done, for all episodes or for each
    due: Bools | None  # [B] the episodes that exchange
    talk: Bools | None  # [B, M]
    live: Bools | None  # [2 E, B] the links that average
    delivers: Bools | None  # [2 E, B] those that fill an inbox
    messages: Ints  # [B, M] sent by each agent
    numbers: Ints  # [B, M] in those messages

    def talkers(self) -> Bools:
        """Return who talks, `[B, M]`."""
        talk = np.ones(self.messages.shape, bool) if self.talk is None else self.talk
        return talk if self.due is None else talk & self.due[:, None]


class Links:
    """The network of a batch of episodes.

    A perfect exchange is x <- P x. An imperfect one is x_k <- x_k + sum_j P_kj (sent_j - x_k) over
    the live links: the same thing when all are live, and doubly stochastic whichever are. Where
    links neither fail nor add noise, an agent whose links are all live takes the first form, so
    that talking rounds exactly as it does when it is not a choice.
    """

    def __init__(self, scenario: Scenario, keys: Array) -> None:
        """`keys` are the episodes' `Draws.keys`, and are read at each exchange."""
        self._scenario, self._keys = scenario, keys
        self._imperfect, self._per_link = imperfect(scenario), numbers_per_link(scenario)
        self._degrees = np.tile(scenario.topology.degrees, (len(keys), 1))
        self._all_numbers = self._degrees * self._per_link

    def open(
        self, clock: Ints | int, due: Bools | None, talk: Bools | None, writers: Bools | None
    ) -> Exchange:
        """Find the live links, and what each agent sends on them."""
        scenario = self._scenario
        unwritten = 0 if writers is None or scenario.inbox else scenario.message_size * ~writers
        averaged = self._per_link - unwritten  # by each agent, on each of its live links
        if due is None and talk is None and not scenario.link_failure and not scenario.inbox:
            if writers is None:
                return Exchange(clock, due, talk, None, None, self._degrees, self._all_numbers)
            messages = self._degrees * (averaged > 0)
            return Exchange(clock, due, talk, None, None, messages, messages * averaged)
        wires = self._wires
        live = delivers = self._up(clock, due)
        if talk is not None:
            delivers = live & talk.T[wires.sender]
            live = delivers | (live & talk.T[wires.receiver])
        messages = wires.count_by_sender(live) * (averaged > 0)
        numbers = messages * averaged
        if scenario.inbox:
            delivers = delivers if writers is None else delivers & writers[wires.sender, None]
            letters = wires.count_by_sender(delivers)
            numbers = numbers + letters * scenario.message_size
            messages = messages if self._per_link else letters
        return Exchange(clock, due, talk, live, delivers, messages, numbers)

    def mix(self, exchange: Exchange, values: Floats, noise: Stream) -> Floats:
        """Average `values[M, parts, B, width]`. Any noise falls on the last part."""
        live = exchange.live
        if live is None and not self._imperfect:
            return self._mix_perfectly(values)
        wires = self._wires
        links = slice(None) if live is None else np.flatnonzero(live.any(axis=1))
        differences = self._as_sent(exchange, values, noise)[wires.sender[links]]
        differences -= values[wires.receiver[links]]
        if live is not None:
            differences *= live[links, None, :, None]
        weigh = wires.weigh if live is None else wires.weigh[:, links]
        flows = _product(weigh, differences.reshape(len(differences), values[0].size))
        mixed: Floats = values + flows.reshape(values.shape)
        if live is None or self._imperfect:
            return mixed
        whole = (wires.count_by_sender(live) == self._degrees).T
        np.copyto(mixed, self._mix_perfectly(values), where=whole[:, None, :, None])
        return mixed

    def deliver(self, exchange: Exchange, messages: Floats) -> tuple[Floats, Bools]:
        """Return every inbox and `heard`, with episodes first, for `messages[M, 1, B, k]`."""
        wires, (n_agents, _, n_envs, size) = self._wires, messages.shape
        heard = np.zeros((n_envs, n_agents, self._scenario.rules.max_degree), bool)
        inbox = np.zeros((*heard.shape, size))
        link, episode = np.nonzero(np.asarray(exchange.delivers))
        places = episode, wires.receiver[link], wires.row[link]
        sent = self._as_sent(exchange, messages, Stream.MESSAGE_NOISE)
        inbox[places], heard[places] = sent[wires.sender[link], 0, episode], True
        return inbox, heard

    def live_edges(self, exchange: Exchange) -> Bools:
        """Return the edges that were live in an exchange, `[B, E]`."""
        live = np.ones((len(self._scenario.topology.edges), len(self._keys)), bool)
        if exchange.live is not None:
            live[self._wires.edge] = exchange.live
        return live.T

    @functools.cached_property
    def _wires(self) -> "_Wires":
        return _Wires(self._scenario)

    def _mix_perfectly(self, values: Floats) -> Floats:
        mixed = _product(self._scenario.mixing, values.reshape(len(values), -1))
        return mixed.reshape(values.shape)

    def _up(self, clock: Ints | int, due: Bools | None) -> Bools:
        n_edges = len(self._scenario.topology.edges)
        up = np.ones((n_edges, len(self._keys)), bool)
        if self._scenario.link_failure:
            salt = chance.salts_of(clock * n_edges + np.arange(n_edges)[:, None])
            up = chance.uniform(self._keys[:, Stream.LINKS], salt) >= self._scenario.link_failure
        return (up if due is None else up & due)[self._wires.edge]

    def _as_sent(self, exchange: Exchange, values: Floats, noise: Stream) -> Floats:
        if not self._scenario.message_noise:
            return values
        n_agents, _, _, width = values.shape
        entry = np.arange(n_agents * width).reshape(n_agents, 1, width)
        salt = chance.salts_of(np.reshape(exchange.clock, (-1, 1)) * entry.size + entry)
        draws = chance.uniform(self._keys[:, noise, None], salt)
        sent = values.copy()
        sent[:, -1] += self._scenario.message_noise * chance.normal_quantile(draws)
        return sent


def _product(matrix: Any, values: Floats) -> Floats:
    """Return a sparse product in which each term is rounded before it is added, on any machine."""
    if _scipy_fuses():
        rows = matrix.tocsr()
        values = rows.data[:, None] * values[rows.indices]
        sums = np.ones(rows.nnz), np.arange(rows.nnz), rows.indptr
        matrix = sparse.csr_array(sums, (rows.shape[0], rows.nnz))
    product: Floats = matrix @ values
    return product


@functools.cache
def _scipy_fuses() -> bool:
    """Whether SciPy rounds a multiplication and an addition as one, as its builds for ARM do."""
    row, values = np.array([[-1, 1 + 2.0**-30]]), np.array([[1.0] * 2, [1 - 2.0**-30] * 2])
    return any((form(row) @ values).any() for form in (sparse.csr_array, sparse.csc_array))


class _Wires:
    """The 2 E directed links, sorted by receiver and then sender, and sums over them."""

    def __init__(self, scenario: Scenario) -> None:
        self.receiver, self.sender, self.edge = directed_links(scenario)
        link, shape = np.arange(len(self.edge)), (scenario.n_agents, len(self.edge))
        self.row = link - np.searchsorted(self.receiver, self.receiver)  # in the receiver's inbox
        weights = scenario.edge_weights[self.edge]
        self.weigh = sparse.csc_array((weights, (self.receiver, link)), shape)
        self._count = sparse.csr_array((np.ones_like(link), (self.sender, link)), shape)

    def count_by_sender(self, links: Bools) -> Ints:
        """Count `links[2 E, n_envs]` into `[n_envs, M]`."""
        counts: Ints = (self._count @ links).T
        return counts
