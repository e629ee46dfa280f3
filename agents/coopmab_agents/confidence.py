"""The confidence width that both of the paper's algorithms use."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from coopmab_agents.base import ReferenceAgent, untried_first
from coopmab_env import Rules, Scenario
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import real
from coopmab_env.network.bounds import sqrt_log
from coopmab_env.problem.rules import Fields

if TYPE_CHECKING:
    from coopmab_agents.compiled.player import Player


@dataclasses.dataclass
class ConfidenceAgent(ReferenceAgent):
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
        self.gamma = real("gamma", self.gamma, low=0)
        self.eta = real("eta", self.eta, 0, 4)
        if self.eta == 4:
            raise ValueError("eta must be below 4, where G(eta) = 1 - eta^2 / 16 is 0")
        self.sigma = None if self.sigma is None else real("sigma", self.sigma, low=0)
        self.f = self.f if callable(self.f) else real("f", self.f, low=0)

    def _width(self, fields: Fields) -> Floats:
        """Return C, `[..., N]`, as scale * sqrt(n + f) / n. It is infinite where n is 0."""
        counts = fields.counts
        steps = fields.step.ravel()
        steps = steps[:1] if (steps == steps[:1]).all() else fields.step  # mostly one shared clock
        terms = [self._terms(int(step), self.rules) for step in steps.flat]
        shape = (*steps.shape, 1) if steps.size != 1 else ()
        scale, f = (
            np.array([pair[i] for pair in terms], counts.dtype).reshape(shape) for i in (0, 1)
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return untried_first(fields, scale * np.sqrt(counts + f) / counts)

    def _terms(self, rounds_done: int, rules: Rules) -> tuple[float, float]:
        """Return the two parts of C that depend on time alone: its scale, and f(t)."""
        t = max(1, rounds_done)
        sigma = rules.sigma if self.sigma is None else self.sigma
        variance = 2 * self.gamma / (1 - self.eta**2 / 16) * math.log(t) / rules.n_pooled
        f = float(self.f(t)) if callable(self.f) else self.f
        if not 0 <= f < math.inf:
            raise ValueError(f"f must be finite and non-negative, but f({t}) is {f}")
        return sigma * math.sqrt(variance), f

    def _player(self, scenario: Scenario, original: type, ranked: bool) -> "Player | None":
        """Return the compiled form of `original`, unless this agent overrides any part of it."""
        for name in ("act", "reset", "rules", "_width", "_terms"):
            if name in vars(self) or getattr(type(self), name) is not getattr(original, name):
                return None
        from coopmab_agents.compiled.player import make_player

        return make_player(scenario, lambda t: self._terms(t, scenario.rules), ranked)
