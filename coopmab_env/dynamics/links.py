"""One exchange between neighbours, over links that may fail, add noise or stay silent."""

import functools

import numpy as np
from scipy import sparse

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.problem.scenario import Scenario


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


class Links:
    """The network of a batch of episodes.

    A perfect exchange is x <- P x. An imperfect one is x_k <- x_k + sum_j P_kj (sent_j - x_k) over
    the live links: the same thing when all are live, and doubly stochastic whichever are. Where
    links neither fail nor add noise, an agent whose links are all live takes the first form, so
    that talking rounds exactly as it does when it is not a choice.

    Attributes:
        messages_sent: By each agent so far, `[n_envs, M]`: one per link that it sent anything on.
        numbers_sent: The numbers in those messages.
    """

    def __init__(self, scenario: Scenario, keys: Array) -> None:
        """`keys` are the episodes' `Deal.keys`, and are read at each exchange."""
        self._scenario, self._keys = scenario, keys
        self._imperfect, self._per_link = imperfect(scenario), numbers_per_link(scenario)
        self._clock: Ints | int = 0
        self._live: Bools | None = None  # [2 E, n_envs] links that average; None for all
        self._delivers: Bools | None = None  # the same for links that fill an inbox
        self._degrees = np.tile(scenario.topology.degrees, (len(keys), 1))
        self._all_numbers = self._degrees * self._per_link
        self.messages_sent, self.numbers_sent = np.zeros((2, *self._degrees.shape), np.int64)

    def open(self, clock: Ints | int, due: Bools | None, talk: Bools | None) -> Ints:
        """Begin an exchange, and return the numbers that each agent sends in it, `[n_envs, M]`.

        Args:
            clock: The rounds done, for all episodes or for each.
            due: The episodes that exchange in this round, `[n_envs]`; None for all.
            talk: The agents that talk, `[n_envs, M]`; None for all.
        """
        scenario, self._clock = self._scenario, clock
        if due is None and talk is None and not scenario.link_failure and not scenario.inbox:
            self._live, messages, numbers = None, self._degrees, self._all_numbers
        else:
            self._live = self._delivers = self._up(due)
            if talk is not None:
                self._delivers = self._live & talk.T[self._wires.sender]
                self._live = self._delivers | (self._live & talk.T[self._wires.receiver])
            messages = self._wires.count_by_sender(self._live)
            numbers = messages * self._per_link
            if scenario.inbox:
                letters = self._wires.count_by_sender(self._delivers)
                numbers = numbers + letters * scenario.message_size
                messages = messages if self._per_link else letters
        self.messages_sent += messages
        self.numbers_sent += numbers
        return numbers

    def mix(self, values: Floats, noise: Stream) -> Floats:
        """Average `values[M, parts, n_envs, width]`. Any noise falls on the last part."""
        if self._live is None and not self._imperfect:
            return self._mix_perfectly(values)
        wires = self._wires
        links = slice(None) if self._live is None else np.flatnonzero(self._live.any(axis=1))
        differences = self._as_sent(values, noise)[wires.sender[links]]
        differences -= values[wires.receiver[links]]
        if self._live is not None:
            differences *= self._live[links, None, :, None]
        weigh = wires.weigh if self._live is None else wires.weigh[:, links]
        flows = weigh @ differences.reshape(len(differences), values[0].size)
        mixed: Floats = values + flows.reshape(values.shape)
        if self._live is None or self._imperfect:
            return mixed
        whole = (wires.count_by_sender(self._live) == self._degrees).T
        np.copyto(mixed, self._mix_perfectly(values), where=whole[:, None, :, None])
        return mixed

    def deliver(self, messages: Floats) -> tuple[Floats, Bools]:
        """Return every inbox and `heard`, with episodes first, for `messages[M, 1, n_envs, k]`."""
        wires, (n_agents, _, n_envs, size) = self._wires, messages.shape
        heard = np.zeros((n_envs, n_agents, self._scenario.rules.max_degree), bool)
        inbox = np.zeros((*heard.shape, size))
        link, episode = np.nonzero(np.asarray(self._delivers))
        places = episode, wires.receiver[link], wires.row[link]
        sent = self._as_sent(messages, Stream.MESSAGE_NOISE)
        inbox[places], heard[places] = sent[wires.sender[link], 0, episode], True
        return inbox, heard

    def live_edges(self) -> Bools:
        """Return the edges that were live in the latest exchange, `[n_envs, E]`."""
        live = np.ones((len(self._scenario.topology.edges), len(self._keys)), bool)
        if self._live is not None:
            live[self._wires.edge] = self._live
        return live.T

    @functools.cached_property
    def _wires(self) -> "_Wires":
        return _Wires(self._scenario)

    def _mix_perfectly(self, values: Floats) -> Floats:
        mixed: Floats = self._scenario.mixing @ values.reshape(len(values), -1)
        return mixed.reshape(values.shape)

    def _up(self, due: Bools | None) -> Bools:
        n_edges = len(self._scenario.topology.edges)
        up = np.ones((n_edges, len(self._keys)), bool)
        if self._scenario.link_failure:
            salt = chance.salts_of(self._clock * n_edges + np.arange(n_edges)[:, None])
            up = chance.uniform(self._keys[:, Stream.LINKS], salt) >= self._scenario.link_failure
        return (up if due is None else up & due)[self._wires.edge]

    def _as_sent(self, values: Floats, noise: Stream) -> Floats:
        if not self._scenario.message_noise:
            return values
        n_agents, _, _, width = values.shape
        entry = np.arange(n_agents * width).reshape(n_agents, 1, width)
        salt = chance.salts_of(np.reshape(self._clock, (-1, 1)) * entry.size + entry)
        draws = chance.uniform(self._keys[:, noise, None], salt)
        sent = values.copy()
        sent[:, -1] += self._scenario.message_noise * chance.normal_quantile(draws)
        return sent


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
