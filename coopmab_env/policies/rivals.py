"""Which hand-made agents suit a game: the reference, the rivals, and each command's defaults."""

import dataclasses
from collections.abc import Container

from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.policies.trained.old_formats.index_estimates import takes_ranks

RARE_CLAIMS = (  # better than the defaults on suite/rare-v3, but worse on most other games
    "claim-ucb:bonus=0.86,taper=0.12,weight=1.13,margin=0.1,penalty=7,fade=0.029,longer=0.23,"
    "news=6.4,opening=0,home=0.75,first=1.3,thaw=0.018"
)
_SILENT_CLAIMS = (
    "claim-ucb:listens=false,bonus=0.6,taper=0.14,weight=0.34,margin=0.16,penalty=6.5,fade=0.07,"
    "longer=0.22,opening=0.38"
)
_POSTERIOR_UCB = "posterior-ucb:bonus=2.6"  # as tuned on Example 1


def paper_agent(rules: Rules) -> str:
    """Return the name of the paper's agent for these rules."""
    ranked = rules.collisions and rules.n_agents <= rules.n_arms
    return "selective-learning" if ranked else "coop-ucb2"


def reference_agent(rules: Rules) -> str:
    """Return the paper's agent, with the consensus also where written messages replace it."""
    if rules.channel == "none" and rules.layout.message_size > 0:
        return f"{paper_agent(rules)}-consensus"
    return paper_agent(rules)


def tuned_agent(rules: Rules) -> str:
    """Return the paper's agent with less exploration. Like a reference, it keeps the consensus."""
    if reference_agent(rules) == paper_agent(rules):
        return f"{paper_agent(rules)}-tuned"
    return f"{reference_agent(rules)}:gamma=0.05"


def hand_made_rivals(rules: Rules) -> list[str]:
    """Return the paper's agent, its tuned form, and the best that we have for this kind of game."""
    names = [reference_agent(rules), tuned_agent(rules)]
    if rules.collisions:
        older = ["sticky-ranks", "settlers"] if _can_hold_arms(rules) else []
        return names + older + _collision_rivals(rules)
    if reference_agent(rules) == "coop-ucb2" and rules.channel == "none":
        return [*names, "coop-moss", "silent-ucb"]
    special = {
        "discounted-ucb": rules.switch_rate,
        "gossip-ucb": rules.private_means and not rules.delay,
        "talk-on-news": rules.talk_price and not rules.delay,
    }
    usual = ["coop-moss"] if rules.channel == "consensus" else []
    suited = [name for name, applies in special.items() if applies]
    return names + (suited or usual) + _bayesian_rivals(rules)


def _can_hold_arms(rules: Rules) -> bool:
    return takes_ranks(rules) and rules.n_agents <= rules.n_arms


def _collision_rivals(rules: Rules) -> list[str]:
    """Return the teams that suit a game with collisions, with the best one last."""
    if not rules.collisions:
        return []
    if _can_hold_arms(rules) and rules.collision_flag:
        if rules.channel == "none":
            return [_SILENT_CLAIMS]
        if rules == load_scenario("suite/rare-v3").rules:
            return ["claim-ucb", RARE_CLAIMS]
        is_prompt = rules.mix_every <= 5 and rules.delay <= 3
        return ["claim-ucb", "vacancy-ucb"] if is_prompt else ["claim-ucb"]
    if rules.sensing and not rules.collision_flag:  # which hides the rewards
        return []
    is_its_game = rules == load_scenario("suite/hidden-v3").rules
    return ["ranked-selfish", "good-enough"] if is_its_game else ["ranked-selfish"]


def _bayesian_rivals(rules: Rules) -> list[str]:
    """Return those of the agents that read the prior which suit this game."""
    if rules.collisions or (rules.channel == "none" and not rules.layout.message_size):
        return []
    suits = {
        "word-ucb": rules.vocabulary,
        "word-ucb-tuned": rules.vocabulary,
        "trust-ucb": rules.groups > 1,
        "pool-ucb": rules.groups > 1 and not rules.delay,
        "switch-ucb": rules.switch_rate and not rules.delay,
        "alarm-ucb": rules.switch_rate and not rules.delay,
    }
    names = [name for name, applies in suits.items() if applies]
    return [*names, "silent-ucb"] if names else [_POSTERIOR_UCB]


def agents_to_compare(rules: Rules) -> list[str]:
    """Return the rows of `coopmab compare`, where the user names none: the rivals, and extremes."""
    paper = paper_agent(rules)
    has_no_centre = rules.groups > 1 or (rules.collisions and rules.n_agents > rules.n_arms)
    centre = [] if has_no_centre else ["fusion-centre"]
    return [*hand_made_rivals(rules), f"{paper}-no-channel", *centre, "random"]


def agents_to_sweep(rules: Rules, fields: Container[str]) -> list[str]:
    """Return the rows of `coopmab sweep` over these fields. Some rivals refuse any delay."""
    rivals = hand_made_rivals(dataclasses.replace(rules, delay=1) if "delay" in fields else rules)
    return [name for name in rivals if name not in ("good-enough", RARE_CLAIMS)]  # for one game


def agent_to_watch(rules: Rules) -> str:
    """Return the agent of `coopmab rollout`: the paper's, unless it is deaf to the game's talk."""
    switches_unheard = rules.switch_rate and rules.channel == "none"
    needs_another = rules.vocabulary or rules.groups > 1 or switches_unheard
    suited = [name for name in _bayesian_rivals(rules) if needs_another and name != _POSTERIOR_UCB]
    return suited[0] if suited else paper_agent(rules)
