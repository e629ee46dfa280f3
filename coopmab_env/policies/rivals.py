"""The hand-made agents that a learned policy should be set against, for each kind of game."""

from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.registry import paper_agent, reference_agent
from coopmab_env.policies.trained.index_estimates import takes_ranks


def tuned_agent(rules: Rules) -> str:
    """Return the paper's agent with less exploration. Like a reference, it keeps the consensus."""
    if reference_agent(rules) == paper_agent(rules):
        return f"{paper_agent(rules)}-tuned"
    return f"{reference_agent(rules)}:gamma=0.05"


def hand_made_rivals(rules: Rules) -> list[str]:
    """Return the paper's agent, its tuned form, and the best that we have for this kind of game."""
    names = [tuned_agent(rules)]
    if reference_agent(rules) == paper_agent(rules):  # or else `compare` adds it, with a note
        names.insert(0, paper_agent(rules))
    if rules.collisions:
        if takes_ranks(rules) and rules.n_agents <= rules.n_arms:
            names += ["sticky-ranks", "settlers"]
        sees_rewards = rules.collision_flag or not rules.sensing
        return names + ["ranked-selfish"] * (sees_rewards and "settlers" not in names)
    if reference_agent(rules) == "coop-ucb2" and rules.channel == "none":
        return [*names, "coop-moss", "silent-ucb"]
    special = {
        "discounted-ucb": rules.switch_rate,
        "gossip-ucb": rules.private_means and not rules.delay,
        "talk-on-news": rules.talk_price and not rules.delay,
    }
    usual = ["coop-moss"] * (rules.channel == "consensus")
    return (
        names
        + ([name for name, applies in special.items() if applies] or usual)
        + bayesian_rivals(rules)
    )


def bayesian_rivals(rules: Rules) -> list[str]:
    """Return those of the agents that read the prior which suit this game."""
    if rules.collisions or (rules.channel == "none" and not rules.layout.message_size):
        return []
    suits = {
        "word-ucb": rules.vocabulary,
        "trust-ucb": rules.groups > 1,
        "pool-ucb": rules.groups > 1 and not rules.delay,
        "switch-ucb": rules.switch_rate and not rules.delay,
        "alarm-ucb": rules.switch_rate and not rules.delay,
    }
    names = [name for name, applies in suits.items() if applies]
    return [*names, "silent-ucb"] if names else ["posterior-ucb"]
