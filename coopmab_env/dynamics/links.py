"""One exchange between neighbours, over links that may fail or add noise."""

import numpy as np
from scipy import sparse

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.problem.scenario import Scenario


def imperfect(scenario: Scenario) -> bool:
    """Whether an exchange is anything other than one product with P."""
    return scenario.link_failure > 0 or scenario.message_noise > 0


def directed_links(scenario: Scenario) -> tuple[Ints, Ints, Ints]:
    """Return the receiver, sender and edge of each of the 2 E directed links, in that order."""
    edges = scenario.topology.edges
    receiver, sender = np.concatenate([edges, edges[:, ::-1]]).T
    order = np.lexsort((sender, receiver))
    return receiver[order], sender[order], np.tile(np.arange(len(edges)), 2)[order]


class Links:
    """The network of a batch of episodes.

    A perfect exchange is x <- P x. An imperfect one is x_k <- x_k + sum_j P_kj (sent_j - x_k) over
    the links that are up: the same thing when all are, and doubly stochastic whichever are.

    Attributes:
        messages_sent: By each agent so far, `[n_envs, M]`: one per live link and exchange.
    """

    def __init__(self, scenario: Scenario, seed: int, first: int, n_envs: int) -> None:
        self._scenario = scenario
        self._imperfect = imperfect(scenario)
        self._up: Bools | None = None  # [2 E, n_envs], when links can fail
        self._round = 0
        self._degrees = np.tile(scenario.topology.degrees, (n_envs, 1))
        self.messages_sent = np.zeros_like(self._degrees)
        if self._imperfect:
            self._receiver, self._sender, self._edge = directed_links(scenario)
            places = (self._receiver, np.arange(len(self._edge)))
            shape = (scenario.n_agents, len(self._edge))
            self._weigh = sparse.csr_array((scenario.edge_weights[self._edge], places), shape)
            self._count = sparse.csr_array((np.ones_like(self._edge), places), shape)
            streams = Stream.LINKS, Stream.TOTALS_NOISE, Stream.MESSAGE_NOISE
            self._keys = {s: chance.episode_keys(seed, s, first, n_envs) for s in streams}

    def open(self, round_index: int) -> None:
        """Begin this round's exchange: draw the links that are up, and count the messages."""
        self._round = round_index
        self.messages_sent += self._degrees
        if self._scenario.link_failure:
            n_edges = len(self._edge) // 2
            salt = chance.salts(round_index * n_edges, n_edges)[:, None]
            draws = chance.uniform(self._keys[Stream.LINKS], salt)
            self._up = (draws >= self._scenario.link_failure)[self._edge]
            self.messages_sent -= (self._count @ ~self._up).T

    def mix(self, values: Floats, noise: Stream) -> Floats:
        """Average `values[M, parts, n_envs, width]`. Any noise falls on the last part."""
        n_agents, _, _, width = values.shape
        if not self._imperfect:
            mixed: Floats = self._scenario.mixing @ values.reshape(n_agents, -1)
            return mixed.reshape(values.shape)
        sent = values
        if self._scenario.message_noise:
            salt = chance.salts(self._round * n_agents * width, n_agents * width)
            draws = chance.uniform(self._keys[noise][:, None], salt.reshape(n_agents, 1, width))
            sent = values.copy()
            sent[:, -1] += self._scenario.message_noise * chance.normal_quantile(draws)
        differences = sent[self._sender]
        differences -= values[self._receiver]
        if self._up is not None:
            differences *= self._up[:, None, :, None]
        flows: Floats = self._weigh @ differences.reshape(len(differences), values[0].size)
        return values + flows.reshape(values.shape)
