"""Draw what the shipped policies' words mean, and whom they trust. Writes two PNGs to a folder."""

import argparse
from pathlib import Path

import numpy as np

import coopmab_agents
from coopmab_env import batched_env
from coopmab_env.authoring import Seat
from coopmab_env.basics.drawing import panels
from coopmab_env.learning import NetworkPolicy
from coopmab_env.policies.trained.talker import Talker
from coopmab_env.policies.trained.talker_parts import Algebra

WEIGHTS = Path(coopmab_agents.__file__).with_name("weights")


def thoughts(game, runs):
    """Return the environment, and the agents' thought in each round."""
    env, memory, rounds = batched_env(game, runs), {}, []
    weights, seen = NetworkPolicy(WEIGHTS / f"{game}.npz").weights.parameters, env.reset(seed=0)
    for _ in range(env.rules.horizon):
        thought = Talker(Seat(seen, env.rules, None, memory), weights, Algebra()).think()
        message = np.concatenate(thought.message, -1)
        message = message.argmax(-1, keepdims=True) if env.rules.vocabulary else message
        seen = env.step({"arm": thought.index.argmax(-1), "message": message})[0]
        rounds.append(thought)
    return env, rounds


def words_figure():
    env, rounds = thoughts("words", 200)
    said = np.array([np.eye(10)[each.message[0].argmax(-1)] for each in rounds])
    beliefs = np.array([each.mean for each in rounds]) * env.rules.prior[1]
    figure, (by_round, by_mean) = panels(2, 4.8, 3.7)
    places = (-beliefs).argsort(-1).argsort(-1)
    for place, name in enumerate(["its best arm", "its second", "its third", "any other"]):
        by_round.plot((said * (places.clip(max=3) == place)).sum(-1).mean((1, 2)), label=name)
    by_round.set(xlabel="round", ylabel="share of the words", title="Which arm a speaker names")
    by_round.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    shares = said[50:100, :40].mean(0)
    by_mean.scatter(beliefs[50:100, :40].mean(0), shares, s=4, alpha=0.4)
    by_mean.set(
        xlabel="the speaker's estimate of the arm's mean",
        ylabel="the arm's share of its words",
        title="How often it names an arm, in rounds 51 to 100",
    )
    return figure


def trust_figure():
    """An agent's trust in a neighbour is the chance that both choose the same pool."""
    env, rounds = thoughts("groups", 100)
    senders, receivers = env.scenario.edge_index
    odds = np.array([np.concatenate(each.odds, -1) for each in rounds])
    trust = (odds[:, :, senders] * odds[:, :, receivers]).sum(-1)
    first = env.arm_means[..., 0]
    are_fellows = first[:, senders] == first[:, receivers]

    figure, (by_round, by_agent) = panels(2, 4.8, 3.7)
    kinds = ("its own", are_fellows, "-"), ("the other", ~are_fellows, "--")
    for name, chosen, line in kinds:
        low, middle, high = np.quantile(trust[:, chosen], [0.25, 0.5, 0.75], axis=1)
        by_round.plot(middle, line, label=f"a neighbour of {name} group")
        by_round.fill_between(range(len(middle)), low, high, alpha=0.2)
    by_round.set(title="Trust in each neighbour", xlabel="round", ylabel="trust")
    by_round.legend(frameon=False, loc="center right")
    shown = odds[:, 0, first[0].argsort(kind="stable"), 0].T
    image = by_agent.imshow(shown, "RdBu", vmin=0, vmax=1, aspect="auto", interpolation="none")
    by_agent.set(title="The 16 agents of the first episode", xlabel="round")
    by_agent.set_yticks([3.5, 11.5], ["one\ngroup", "the other\ngroup"])
    by_agent.axhline(7.5, color="black")
    by_agent.grid(False)
    figure.colorbar(image, label="trust in the first pool")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    words_figure().savefig(folder / "learned-words.png", dpi=110)
    trust_figure().savefig(folder / "learned-trust.png", dpi=110)
