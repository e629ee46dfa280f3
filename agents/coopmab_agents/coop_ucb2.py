"""coop-UCB2: Algorithm 1 of the paper, for unconstrained rewards."""

from coopmab_agents.base import after_opening
from coopmab_agents.confidence import ConfidenceAgent
from coopmab_env import Scenario
from coopmab_env.basics.arrays import Floats, Ints


class CoopUCB2(ConfidenceAgent):
    """Pull each arm once, and then the arm with the highest upper confidence bound.

        Q = mu-hat + sigma * sqrt(2 gamma / G(eta) * (n-hat + f(t)) / (M n-hat) * ln(t) / n-hat)

    Here t is the number of rounds done, and ties go to the lower arm. `ConfidenceAgent`
    describes the settings: gamma, eta, sigma and f.
    """

    def act(self, observations: Floats) -> Ints:
        """Map observations `[..., D]` to arms `[...]`."""
        fields = self.rules.layout.unpack(observations)
        upper = fields.means + self._width(fields)
        return after_opening(fields, upper.argmax(axis=-1))

    def _compiled(self, scenario: Scenario) -> object:
        return self._player(scenario, CoopUCB2, ranked=False)
