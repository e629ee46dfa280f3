"""The form of communication that an agent declares it needs."""

import inspect
from collections.abc import Mapping
from typing import Any

from coopmab_env.basics.checks import choice
from coopmab_env.problem.rules import Rules


def communication(rules: Rules) -> dict[str, Any]:
    """Return the fields that `needs` may set, as these rules have them."""
    size = rules.layout.message_size
    return {
        "channel": rules.channel,
        "message_size": size,
        "inbox": rules.inbox,
        "talk": rules.talk,
    }


def needs_of(agent: object, rules: Rules) -> dict[str, Any]:
    """Return what `agent.needs(rules)` asks for. Another attribute of that name is ignored."""
    needs = getattr(agent, "needs", None)
    try:
        inspect.signature(needs).bind(rules)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return {}
    wanted = needs(rules)  # type: ignore[misc]
    if not isinstance(wanted, Mapping):
        return {}
    return {choice("key in needs", key, communication(rules)): v for key, v in wanted.items()}


def unmet_needs(agent: object, rules: Rules) -> dict[str, Any]:
    """Return those of an agent's needs that the rules do not meet."""
    given = communication(rules)
    return {key: value for key, value in needs_of(agent, rules).items() if value != given[key]}
