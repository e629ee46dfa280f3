"""The two methods of an agent, and how an agent is described in results."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.toml import plain
from coopmab_env.problem.rules import Rules


@runtime_checkable
class Agent(Protocol):
    """Anything with these two methods. There is no need to subclass."""

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        """Forget any past episode. Raise ValueError if these rules cannot be played."""

    def act(self, observations: Floats) -> Any:
        """Map observations `[..., D]` to arms `[...]`, or to {"arm": ..., "message": ...}."""


@dataclasses.dataclass
class FunctionAgent:
    """A plain function of the observations, as an agent."""

    function: Callable[[Floats], Any]

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        """A function has nothing to forget."""

    def act(self, observations: Floats) -> Any:
        return self.function(observations)


def same_agent(first: Agent, second: Agent) -> bool:
    """Whether two agents are known to be one policy: equal, and neither patched afterwards."""
    if any("act" in getattr(agent, "__dict__", ()) for agent in (first, second)):
        return first is second
    try:
        return type(first) is type(second) and bool(first == second)
    except (ValueError, RuntimeError):  # they hold arrays
        return False


def describe(agent: object) -> dict[str, Any]:
    """Return an agent's name, and the constructor's arguments that it keeps as attributes."""
    if isinstance(agent, FunctionAgent):
        function = agent.function
        if isinstance(function, functools.partial):
            return {"name": plain(function.func), "settings": plain(function.keywords)}
        return {"name": getattr(function, "__name__", type(function).__name__), "settings": {}}
    try:
        names = list(inspect.signature(type(agent)).parameters)
    except ValueError:  # a class from an extension module
        names = []
    values = {name: getattr(agent, name) for name in names if hasattr(agent, name)}
    return {
        "name": type(agent).__name__,
        "settings": {
            name: describe(value) if isinstance(value, Agent) else plain(value)
            for name, value in values.items()
        },
    }
