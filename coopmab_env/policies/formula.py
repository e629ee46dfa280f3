"""Agents whose choice is one formula, which every engine can play."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.compiler.tracing.choosing import Formula
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.game.dynamics.seat import NO_ARM, Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.needs import require_needs

SHIPPED = "coopmab_agents.", "coopmab_env.policies.trained."  # the modules of our own agents


class FormulaAgent:
    """Subclass this and write `choose`. It supplies `reset` and `act`.

    The batched and step engines call `choose` on arrays. The compiled engine calls it once on
    symbols, and if it does anything that cannot be compiled exactly, the agent plays batched. So it
    should draw and remember through the seat alone, and not through `self`.
    """

    _rules: Rules | None = None
    uses_links: ClassVar[bool] = True
    uses_consensus: ClassVar[bool] = True

    @property
    def rules(self) -> Rules:
        """The rules given to `reset`."""
        if self._rules is None:
            raise RuntimeError(f"call {type(self).__name__}.reset(rules) before act")
        return self._rules

    def choose(self, seat: Seat) -> Any:
        """Return an arm per seat, or a dict with "arm", and "talk" per seat or a "message"."""
        raise NotImplementedError(f"{type(self).__name__} must define choose(seat)")

    def check(self, rules: Rules) -> None:
        """Raise ValueError if the agent cannot play under these rules. By default it plays any."""

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        """Prepare for a new episode, or a batch of them. Refuse rules that lack what it `needs`."""
        self.check(rules)
        require_needs(self, rules)
        self._rules, self._rng = rules, np.random.default_rng(seed)
        self._memory: dict[bytes, dict[str, Any]] = {}

    def act(self, observations: Floats) -> Any:
        """Map observations `[..., D]` to arms `[...]` or a dict, once for each seat and round."""
        rules = self.rules
        seat = Seat(observations, rules, self._rng, self._memory)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            action = _decide(self, seat)
        parts = dict(action) if isinstance(action, Mapping) else {"arm": action}
        for key in parts.keys() - {"message"}:
            if np.shape(parts[key]) != seat.step.shape:
                parts[key] = np.broadcast_to(parts[key], seat.step.shape).copy()
            parts[key] = parts[key][..., 0][()]
        if (message := parts.get("message")) is not None and np.ndim(message) < seat.step.ndim:
            entries = np.atleast_1d(message).shape[-1]  # which all seats share
            parts["message"] = np.broadcast_to(message, (*seat.step.shape[:-1], entries))
        if parts["arm"].min(initial=0) < 0 or parts["arm"].max(initial=0) >= seat.counts.shape[-1]:
            raise ValueError(NO_ARM)
        return parts if len(parts) > 1 else parts["arm"]


def formula_of(agent: object) -> Formula:
    """Return the formula that plays exactly as this agent does, or decline."""
    kind = type(agent)
    if not isinstance(agent, FormulaAgent):
        raise Declined("it compiles an IndexAgent or a FormulaAgent, such as the reference agents")
    if type(agent).act is not FormulaAgent.act or {"act", "reset"} & vars(agent).keys():
        raise Declined(f"{kind.__name__} has an act of its own")
    for parent in kind.__mro__[: kind.__mro__.index(FormulaAgent)]:
        if "reset" in vars(parent) and not parent.__module__.startswith(SHIPPED):
            raise Declined(
                f"{parent.__name__} has a reset of its own, which could vary the formula from one "
                "block to the next; self.rules, check(rules), seat.uniform and seat.keep compile"
            )
    return functools.partial(_decide, agent)


def _decide(agent: FormulaAgent, seat: Seat) -> Any:
    """Return the agent's choice. One that has no use for its links keeps silent where it may."""
    action = agent.choose(seat)
    if agent.uses_links or seat.rules.talk != "chosen":
        return action
    return {"arm": action["arm"] if isinstance(action, Mapping) else action, "talk": False}
