"""Draw how the shipped policies' words follow their estimates, and whom they trust.

Both pictures need a policy's inner values, which `coopmab study` cannot see. The first shows how
often a speaker names an arm, against its estimate of that arm. In the second, an agent's trust in a
neighbour is the chance that both take the same pool for their own. Its lines are medians, and its
bands hold the middle half.
"""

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
    env, rounds = thoughts("words", 40)
    said = np.array([np.eye(10)[each.message[0].argmax(-1)] for each in rounds[50:100]])
    beliefs = np.array([each.mean for each in rounds[50:100]]) * env.rules.prior[1]
    figure, (axes,) = panels(1, 5.2, 3.4)
    axes.scatter(beliefs.mean(0), said.mean(0), s=4, alpha=0.4)
    axes.set(
        xlabel="the speaker's estimate of the arm's mean",
        ylabel="the arm's share of its words",
        title="How often it names an arm, in rounds 51 to 100",
    )
    return figure


def trust_figure():
    """An agent's trust in a neighbour is the chance that both choose the same pool."""
    env, rounds = thoughts("groups", 100)
    senders, receivers = env.scenario.edge_index
    odds = np.array([np.concatenate(each.chances, -1) for each in rounds])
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
    folder.mkdir(parents=True, exist_ok=True)
    words_figure().savefig(folder / "learned-words.png", dpi=110)
    trust_figure().savefig(folder / "learned-trust.png", dpi=110)
