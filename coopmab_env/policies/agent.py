"""The two methods of an agent, and how an agent is described in results."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.plain import plain
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.formula import SHIPPED, FormulaAgent
from coopmab_env.policies.index import IndexAgent


@runtime_checkable
class Agent(Protocol):
    """Anything with these two methods. There is no need to subclass."""

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        """Forget any past episode. Raise ValueError if these rules cannot be played."""

    def act(self, observations: Floats) -> Any:
        """Map observations `[..., D]` to arms `[...]`, or a dict: arm, message, talk."""


@dataclasses.dataclass
class FunctionAgent:
    """A plain function of the observations, as an agent."""

    function: Callable[[Floats], Any]

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        """A function has nothing to forget."""

    def act(self, observations: Floats) -> Any:
        return self.function(observations)


def agents_in(agent: object) -> list[Any]:
    """Return an agent, and those that it wraps: as attributes, or in a list or a dict of them."""
    found = {id(agent): agent}
    waiting = [agent]
    while waiting:
        for held in _held_by(waiting.pop()):
            if hasattr(type(held), "act") and isinstance(held, Agent) and id(held) not in found:
                found[id(held)] = held
                waiting.append(held)
    return list(found.values())


def is_shipped(agent: object) -> bool:
    """Whether an agent holds none of a user's code. The tests vouch for the rest."""
    return all(
        type(each).__module__.startswith(SHIPPED)
        and all(_is_our_function(held) for held in _held_by(each) if callable(held))
        for each in agents_in(agent)
    )


def _is_our_function(function: Any) -> bool:
    names = getattr(function, "__globals__", {})  # since functools.wraps can change __module__
    return str(names.get("__name__")).startswith(SHIPPED)


def _held_by(agent: object) -> Iterator[Any]:
    for value in list(getattr(agent, "__dict__", {}).values()):
        if isinstance(value, dict):
            yield from value.values()
        elif isinstance(value, list | tuple):
            yield from value
        else:
            yield value


def same_agent(first: Any, second: Any) -> bool:
    """Whether two agents are known to be one policy.

    They must be equal, and so must whatever else they hold: a subclass inherits an `==` that knows
    nothing of its attributes.
    """
    if first is second:
        return True
    try:
        if type(first) is not type(second) or not first == second:  # noqa: SIM201
            return False
        if not isinstance(first, Agent):
            return True
        ours, theirs = (_attributes(agent) for agent in (first, second))
        return ours.keys() == theirs.keys() and all(same_agent(ours[k], theirs[k]) for k in ours)
    except (ValueError, RuntimeError):  # they hold arrays
        return False


def _attributes(agent: object) -> dict[str, Any]:
    """Return an agent's attributes, without those that belong to an episode."""
    held = getattr(agent, "__dict__", {})
    owner = next(kind for kind in type(agent).__mro__ if "__eq__" in vars(kind))
    if owner.__init__ is type(agent).__init__ and not isinstance(agent, FormulaAgent):  # type: ignore[misc]
        return {k: v for k, v in held.items() if k == "act" or isinstance(v, Agent)}
    return {k: v for k, v in held.items() if k not in ("_rules", "_rng", "_memory")}


def describe(agent: object) -> dict[str, Any]:
    """Return an agent's name, and the constructor's arguments that it keeps as attributes."""
    if isinstance(agent, FunctionAgent):
        function = agent.function
        if isinstance(function, functools.partial):
            return {"name": plain(function.func), "settings": plain(function.keywords)}
        return {"name": getattr(function, "__name__", type(function).__name__), "settings": {}}
    if isinstance(agent, IndexAgent):
        return {"name": agent.name, "settings": plain(agent.settings)}
    try:
        names = list(inspect.signature(type(agent)).parameters)
    except ValueError:  # a class from an extension module
        names = []
    values = {name: getattr(agent, name) for name in names if hasattr(agent, name)}
    settings = {k: describe(v) if isinstance(v, Agent) else plain(v) for k, v in values.items()}
    return {"name": type(agent).__name__, "settings": settings}
