"""Fields that are sound alone, but have no simple meaning together. Each is refused by name."""

from typing import Any

from coopmab_env.basics import limits
from coopmab_env.game.arms.families import never_vary


def check_combinations(scenario: Any) -> None:
    """Refuse a scenario whose fields do not go together."""
    _check_talk(scenario)
    _check_words(scenario)
    _check_means(scenario)
    if scenario.groups > 1:
        _check_groups(scenario)
    layout = scenario.rules.layout
    what = f"an inbox of {layout.inbox_rows:,} rows for each of {scenario.n_agents:,} agents"
    entries = scenario.n_agents * layout.inbox_rows * (layout.message_width + 1)
    cure = "Use a graph whose largest degree is lower, or averaged messages"
    limits.check_memory(what, 32 * entries * (scenario.delay + 1), cure)


def _check_talk(scenario: Any) -> None:
    if scenario.inbox and not scenario.message_size:
        raise ValueError("an inbox holds written messages, so it needs a message_size above 0")
    if scenario.talk == "chosen" and scenario.channel == "none" and not scenario.message_size:
        raise ValueError(
            "talk is 'chosen', but without a channel or written messages there is nothing to "
            "send; set talk to 'always', or give a message_size"
        )
    if scenario.delay and (scenario.talk == "chosen" or scenario.mix_every > 1):
        raise ValueError(
            "delay needs an exchange in every round, or some rounds' pulls would never be "
            "mixed; set talk to 'always' and mix_every to 1, or leave the delay out"
        )


def _check_words(scenario: Any) -> None:
    if scenario.vocabulary and not scenario.message_size:
        raise ValueError("a vocabulary needs a message_size above 0: the words in each message")
    if scenario.vocabulary and scenario.message_noise:
        raise ValueError(
            "message_noise is added to numbers, and cannot be added to the words of a vocabulary; "
            "to lose some words, use link_failure"
        )
    if (width := scenario.message_size * scenario.vocabulary) > limits.MAX_MESSAGE_SIZE:
        raise ValueError(
            f"message_size times vocabulary is {width:,}; the limit is {limits.MAX_MESSAGE_SIZE:,}"
        )


def _check_means(scenario: Any) -> None:
    if scenario.agent_bias and scenario.rules.collisions:
        raise ValueError(
            "agent_bias is for unconstrained rewards: under collisions the best assignment "
            "would depend on each agent's own means, and not on the team's"
        )
    if scenario.switch_rate and never_vary(scenario.arms):
        raise ValueError(
            "switch_rate draws the means afresh, which changes nothing if they are fixed; give "
            "the arms shuffle=True (--shuffle), or n_arms in place of means"
        )
    if scenario.activity != 1 and scenario.rules.collisions:
        raise ValueError(
            "activity is for unconstrained rewards: under collisions the best assignment "
            "would depend on who is awake, which no agent knows when it chooses"
        )


def _check_groups(scenario: Any) -> None:
    n_agents, n_arms = scenario.n_agents, scenario.n_arms
    if scenario.groups > n_agents:
        raise ValueError(f"groups is {scenario.groups}, but there are only {n_agents} agents")
    if never_vary(scenario.arms):
        raise ValueError(
            "groups have means of their own, but these means are fixed; give the arms "
            "shuffle=True (--shuffle), or n_arms in place of means"
        )
    if scenario.agent_bias:
        raise ValueError(
            "agent_bias sets each agent off from the team's means, which groups do not have; "
            "use groups or agent_bias, but not both"
        )
    if scenario.reward_model == "split":
        raise ValueError(
            "groups value an arm differently, so reward_model='split' has no one reward to "
            "share out; use 'constrained'"
        )
    if scenario.rules.collisions and n_agents > n_arms:
        raise ValueError(
            "with groups and collisions, regret is measured against an arm for each agent, but "
            f"there are {n_agents} agents and {n_arms} arms"
        )
