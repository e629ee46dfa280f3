"""One agent object in two places would mix up their rules and memories, so one gets a copy."""

import copy
import inspect
import weakref
from collections.abc import Iterable
from typing import Any

from coopmab_env.basics.checks import warn
from coopmab_env.policies.isolation.reach import reachable

_IN_PLAY: weakref.WeakKeyDictionary[object, set[int]] = weakref.WeakKeyDictionary()


def agents_within(agent: object) -> set[int]:
    """Return the ids of an agent and of all that it wraps."""
    found = (held for _, held in reachable(agent) if not isinstance(held, type))
    return {id(held) for held in found if _is_agent(held)}


def unshared(agent: Any, taken: set[int]) -> Any:
    """Return the agent, or a copy if any part of it is `taken`. What is returned joins `taken`.

    A copy shares the original's neural networks, which may still be in training.
    """
    if agents_within(agent) & taken:
        models = {id(held): held for _, held in reachable(agent) if _is_model(held)}
        try:
            agent = copy.deepcopy(agent, models)
        except Exception as error:  # whatever a user's object raises
            cause = f"it cannot be copied ({error})"
        else:
            is_shared = agents_within(agent) & taken
            cause = "its code reaches an agent that a copy shares" if is_shared else ""
        if cause:
            warn(
                f"one agent object plays in two places, and {cause}. If it keeps any state, the "
                "two will corrupt each other; make a separate agent for each place"
            )
    taken |= agents_within(agent)
    return agent


def claimed(owner: object | None, agents: Iterable[Any]) -> list[Any]:
    """Return agents that no other living owner plays, for `owner`, if any, to keep."""
    taken = set[int]().union(*_IN_PLAY.values())
    own = [unshared(agent, taken) for agent in agents]
    if owner is not None:
        _IN_PLAY[owner] = set[int]().union(*map(agents_within, own))
    return own


def _is_agent(held: object) -> bool:
    return all(inspect.getattr_static(held, name, None) for name in ("act", "reset"))


def _is_model(held: Any) -> bool:
    looks_so = hasattr(type(held), "named_parameters") or hasattr(type(held), "predict")
    return looks_so and not _is_agent(held)
