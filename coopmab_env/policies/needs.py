"""The form of communication that an agent declares it needs."""

import inspect
from collections.abc import Mapping
from typing import Any

from coopmab_env.basics.checks import choice
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario


def communication(rules: Rules) -> dict[str, Any]:
    """Return the fields that `needs` may set, as these rules have them."""
    size = rules.layout.message_size
    return {
        "channel": rules.channel,
        "message_size": size,
        "vocabulary": rules.vocabulary,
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
    wanted = {choice("key in needs", key, communication(rules)): v for key, v in wanted.items()}
    if "message_size" in wanted:  # which asks for numbers, unless it also asks for words
        wanted.setdefault("vocabulary", 0)
    return wanted


def require_needs(agent: object, rules: Rules) -> None:
    """Refuse rules that lack what an agent needs, unless it declares that it can do without."""
    if not getattr(agent, "insists_on_needs", True):
        return
    given = communication(rules)
    if lacking := [f"{k}={v!r}" for k, v in needs_of(agent, rules).items() if v != given[k]]:
        raise ValueError(f"{type(agent).__name__} needs a scenario with {', '.join(lacking)}")


class FixedNeeds(dict[str, Any]):
    """Needs that are the same under all rules, as an adapter's `needs=` gives them."""

    def __call__(self, rules: Rules) -> dict[str, Any]:
        return self


def asks_for_more(offered: Scenario, needs: Mapping[str, Any]) -> bool:
    """Whether these needs hold anything that the scenario's own channel could not carry."""
    played = offered.replace(**needs)
    longer = played.message_size > offered.message_size
    richer = bool(offered.vocabulary) and not 0 < played.vocabulary <= offered.vocabulary
    gains_the_consensus = played.channel == "consensus" and offered.channel == "none"
    return gains_the_consensus or (
        played.message_size > 0 and (longer or richer or played.inbox > offered.inbox)
    )
