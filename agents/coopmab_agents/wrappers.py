"""Any agent without the consensus, or with it, to measure what communication is worth."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.own_samples import own_samples
from coopmab_env import Agent, Rules
from coopmab_env.authoring import FormulaAgent, Seat


@dataclasses.dataclass
class Wrapper(FormulaAgent):
    """Plays an `agent` in a changed setting, and declares what that agent declares.

    Given a list of training seeds, it returns a list with a wrapper for each.
    """

    agent: Agent

    def __new__(cls, agent: Any = None, *_: Any, **__: Any) -> Any:
        if isinstance(agent, list | tuple):
            return [cls(seed) for seed in agent]
        return super().__new__(cls)

    @property
    def centralised(self) -> bool:
        """Whether the agent within is."""
        return bool(getattr(self.agent, "centralised", False))

    @property
    def hops(self) -> Any:
        """Those that the agent within declares. It reads across them all the same."""
        return getattr(self.agent, "hops", 0)

    def _insisted_on(self, rules: Rules) -> dict[str, Any]:
        """Return the form of communication without which the agent within refuses to play."""
        needs = getattr(self.agent, "needs", None)
        if not callable(needs) or not getattr(self.agent, "insists_on_needs", True):
            return {}
        try:
            return dict(needs(rules))
        except TypeError:  # it is another kind of attribute with that name
            return {}


@dataclasses.dataclass
class NoChannel(Wrapper):
    """Shows `agent` what it would observe with `channel="none"`, in any scenario."""

    uses_links = False

    def needs(self, rules: Rules) -> dict[str, Any]:
        needs = self._insisted_on(dataclasses.replace(rules, channel="none"))
        return {key: value for key, value in needs.items() if (key, value) != ("channel", "none")}

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        channel = self.needs(rules).get("channel", "none")  # its links are cut all the same
        self.agent.reset(dataclasses.replace(rules, channel=channel), seed=seed)

    def choose(self, seat: Seat) -> Any:
        counts, totals = own_samples(seat)
        return seat.ask(self.agent, counts, totals / np.maximum(counts, 1))


@dataclasses.dataclass
class WithConsensus(Wrapper):
    """Asks for the consensus and no written messages, and shows `agent` what it then observes."""

    def needs(self, rules: Rules) -> dict[str, Any]:
        talk = {key: value for key, value in self._insisted_on(rules).items() if key == "talk"}
        return {"channel": "consensus", "message_size": 0, "inbox": False, **talk}

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        self.agent.reset(rules, seed=seed)

    def choose(self, seat: Seat) -> Any:
        return seat.ask(self.agent, seat.counts, seat.means)
