"""An agent from one function: the index of an arm."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from coopmab_env.basics.checks import by_name
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.policies.formula import FormulaAgent


class IndexAgent(FormulaAgent):
    """Pull each arm once, and then the arm whose `index(count, mean, step, rules)` is highest.

    The function is plain NumPy, entry by entry; `step` is the rounds done. An arm of count 0 comes
    first, ties go to the lower arm, and an index of NaN is an error. Arithmetic, comparisons and
    NumPy's sqrt, log, log1p, exp, abs, minimum, maximum and where are compiled. With anything else
    the agent plays batched.

    Attributes:
        index: The function.
        settings: Its keywords, with their defaults filled in.
    """

    def __init__(self, index: Callable[..., Any], /, **settings: Any) -> None:
        if not callable(index):
            raise ValueError(f"IndexAgent takes a function of {_ARGUMENTS}, got {index!r}")
        self.index, signature = index, inspect.signature(index)
        keywords = list(signature.parameters.values())[4:]
        if not any(keyword.kind is keyword.VAR_KEYWORD for keyword in keywords):
            if settings and not keywords:
                raise ValueError(f"{self.name} has no settings, got {', '.join(settings)}")
            names = [keyword.name for keyword in keywords]
            settings = by_name(f"{self.name} setting", settings.items(), names)
        try:
            signature.bind(None, None, None, None, **settings)
        except TypeError as error:
            raise ValueError(
                f"{self.name} must take {_ARGUMENTS}, then its settings: {error}"
            ) from None
        self.settings = {k.name: k.default for k in keywords if k.default is not k.empty} | settings

    @property
    def name(self) -> str:
        """The function's name."""
        return getattr(self.index, "__name__", type(self).__name__)

    def choose(self, seat: Seat) -> Any:
        step = seat.step
        if isinstance(step, np.ndarray) and step.min() == step.max():
            step = step.flat[0]  # a plain number, so that `math` and `if` work on it, batched
            if step < self.rules.n_arms:
                return seat.after_opening(0)
        index = self.index(seat.counts, seat.means, step, self.rules, **self.settings)
        return seat.after_opening(seat.highest(seat.untried_first(index)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, IndexAgent):
            return False
        return (self.index, self.settings) == (other.index, other.settings)

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value!r}" for key, value in self.settings.items())
        return f"IndexAgent({self.name}{settings})"


_ARGUMENTS = "(count, mean, step, rules)"
