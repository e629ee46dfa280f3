"""The confidence width that both of the paper's algorithms use."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from coopmab_agents.checks import checked_eta
from coopmab_env.authoring import FormulaAgent, Seat, checked_number


def sqrt_log(t: float) -> float:
    """The default f(t)."""
    return math.sqrt(math.log(t))


@dataclasses.dataclass
class ConfidenceAgent(FormulaAgent):
    """The settings and the width C of coop-UCB2 and of selective learning.

    With t rounds done, count n (n-hat), M agents and G(eta) = 1 - eta^2 / 16,

        C = sigma * sqrt(2 gamma / G(eta) * (n + f(t)) / (M n) * ln(t) / n).

    Attributes:
        gamma: How much to explore. The theorems need gamma > 1; any gamma >= 0 plays.
        eta: In [0, 4). The theorems need eta > 0.
        sigma: The sub-Gaussian parameter sigma_g; by default that of the rules.
        f: A function of the rounds done, t >= 1, or a constant. By default sqrt(ln t).
    """

    gamma: float = 1.1
    eta: float = 0.5
    sigma: float | None = None
    f: Callable[[float], float] | float = sqrt_log

    def __post_init__(self) -> None:
        self.gamma, self.eta = checked_number("gamma", self.gamma, low=0), checked_eta(self.eta)
        self.sigma = None if self.sigma is None else checked_number("sigma", self.sigma, low=0)
        self.f = self.f if callable(self.f) else checked_number("f", self.f, low=0)

    def _width(self, seat: Seat, counts: Any) -> Any:
        """Return C for each arm, as scale(t) * sqrt(n + f(t)) / n. It is infinite where n is 0."""
        width = seat.of_time(self._scale) * np.sqrt(counts + seat.of_time(self._f)) / counts
        return np.where(counts > 0, width, np.inf)

    def _scale(self, rounds_done: int) -> float:
        sigma = self.rules.sigma if self.sigma is None else self.sigma
        log_t = math.log(max(1, rounds_done))
        shrink = 1 - self.eta**2 / 16  # G(eta)
        return sigma * math.sqrt(2 * self.gamma / shrink * log_t / self.rules.n_pooled)

    def _f(self, rounds_done: int) -> float:
        t = max(1, rounds_done)
        f = float(self.f(t)) if callable(self.f) else self.f
        if not 0 <= f < math.inf:
            raise ValueError(f"f must be finite and non-negative, but f({t}) is {f}")
        return f
