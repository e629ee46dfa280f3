"""Small trained policies, which scripts/train_learned.py made."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat
from coopmab_env.learning import NetworkPolicy


@dataclasses.dataclass
class Learned(FormulaAgent):
    """The policy of `coopmab train`, with shipped weights for each kind of game.

    It must know M, sigma, the horizon and its rank. If talk has a price, it asks to choose when to
    talk. If means are private or switch, it asks to write 2 N numbers in place of the consensus.
    In an environment that does not offer what it asks for, it plays with what there is.
    """

    insists_on_needs = False

    def needs(self, rules: Rules) -> dict[str, Any]:
        if rules.channel == "none" and not rules.layout.message_size:
            return {}
        talk = {"talk": "chosen"} if rules.talk_price and not rules.delay else {}
        wants_messages = rules.private_means or rules.switch_rate or rules.channel == "none"
        writes = wants_messages and not rules.collisions
        return talk | (_shipped("messages").needs(rules) if writes else {})

    def choose(self, seat: Seat) -> Any:
        return _shipped(_kind(self.rules)).choose(seat)


def _kind(rules: Rules) -> str:
    if rules.collisions:
        return rules.reward_model if rules.sensing or rules.collision_flag else "hidden"
    if (
        rules.channel == "none"
        and rules.layout.message_size == 2 * rules.n_arms
        and not rules.inbox
    ):
        return "messages"
    return "priced" if rules.talk == "chosen" else "unconstrained"


@functools.cache
def _shipped(kind: str) -> NetworkPolicy:
    return NetworkPolicy(Path(__file__).with_name("weights") / f"{kind}.npz")
