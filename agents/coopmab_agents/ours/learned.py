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
    """The policies of `coopmab train`, with shipped weights for each kind of game.

    It must know M, sigma, the prior, the horizon and its rank. If talk has a price, it asks to
    choose when to talk. If means are private or switch, it asks to write 2 N numbers in place of
    the consensus, and with groups also for an inbox. It speaks in words if there is one for each
    arm. In an environment that does not offer what it asks for, it plays with what there is.
    """

    insists_on_needs = False

    def needs(self, rules: Rules) -> dict[str, Any]:
        if rules.channel == "none" and not rules.layout.message_size:
            return {}
        if not rules.collisions and rules.vocabulary >= rules.n_arms:
            return _shipped("words").needs(rules) | {"inbox": rules.inbox}
        if not rules.collisions and rules.groups > 1:
            return _shipped("groups").needs(rules)
        talk = {"talk": "chosen"} if rules.talk_price and not rules.delay else {}
        wants_messages = rules.private_means or rules.switch_rate or rules.channel == "none"
        writes = wants_messages and not rules.collisions
        return talk | (_shipped("messages").needs(rules) if writes else {})

    def choose(self, seat: Seat) -> Any:
        return _shipped(_kind(self.rules)).choose(seat)


def _kind(rules: Rules) -> str:
    if rules.collisions:
        takes_ranks = (rules.sensing or rules.collision_flag) and rules.groups == 1
        if not takes_ranks:
            return "hidden"
        is_prompt = rules.channel == "consensus" and rules.mix_every == 1 and not rules.delay
        is_rare = rules.reward_model == "constrained" and not is_prompt
        kind = "rare" if is_rare else rules.reward_model
        return f"{kind}-mappo" if _suits_mappo(rules, is_rare) else kind
    if _offers("words", rules, "inbox"):
        return "words"
    if _offers("groups", rules) and rules.groups > 1:
        return "groups"
    if _offers("messages", rules):
        return "alarm" if _only_switches(rules) else "messages"
    return "priced" if rules.talk == "chosen" else "unconstrained"


def _suits_mappo(rules: Rules, is_rare: bool) -> bool:
    """Whether the game is of the kind in which MAPPO's weights beat those from evolution."""
    has_some_spare_arms = rules.n_agents < rules.n_arms <= 3 * rules.n_agents
    is_too_crowded = is_rare and 5 * rules.n_agents > 4 * rules.n_arms
    is_noisy = rules.prior[1] <= 2 * rules.sigma
    is_plain = rules.reward_model == "constrained" and rules.talk == "always"
    return is_plain and has_some_spare_arms and is_noisy and not is_too_crowded


def _offers(kind: str, rules: Rules, *ignored: str) -> bool:
    """Whether the game has the form of communication that these weights were trained in."""
    given = {**vars(rules), **vars(rules.layout)}
    needs = _shipped(kind).needs(rules)
    return all(given[name] == value for name, value in needs.items() if name not in ignored)


def _only_switches(rules: Rules) -> bool:
    is_plain = rules.talk == "always" and rules.activity == 1 and rules.mix_every == 1
    is_hard = rules.private_means or rules.delay or rules.message_noise
    is_as_noisy = 0.1 * rules.sigma <= rules.prior[1] <= 0.7 * rules.sigma  # as it was trained
    return rules.switch_rate > 0 and is_plain and is_as_noisy and not is_hard


@functools.cache
def _shipped(kind: str) -> NetworkPolicy:
    return NetworkPolicy(Path(__file__).with_name("weights") / f"{kind}.npz")
