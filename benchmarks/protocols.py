"""Draw what the shipped policies' words mean, and whom they trust. Writes two PNGs to a folder."""

import argparse
import copy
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
NUDGE = 0.01


def thoughts(game, runs):
    """Return the environment, and in each round the agents' thought and how much they listened.

    That is how far each arm's estimate would move, for a small move of the neighbours' means.
    """
    env, memory, rounds, moves = batched_env(game, runs), {}, [], []
    weights, seen = NetworkPolicy(WEIGHTS / f"{game}.npz").weights.parameters, env.reset(seed=0)

    def think(seen, memory):
        return Talker(Seat(seen, env.rules, None, memory), weights, Algebra()).think()

    for _ in range(env.rules.horizon):
        if env.rules.vocabulary:
            thought = think(seen, memory)
            message = thought.message[0].argmax(-1, keepdims=True)
        else:
            nudged = seen.copy()
            counts, totals = np.split(env.rules.layout.unpack(nudged).inbox, 2, axis=-1)
            totals += NUDGE * counts
            moved, thought = think(nudged, copy.deepcopy(memory)), think(seen, memory)
            moves.append((moved.mean - thought.mean) / NUDGE)
            message = np.concatenate(thought.message, -1)
        seen = env.step({"arm": thought.index.argmax(-1), "message": message})[0]
        rounds.append(thought)
    return env, rounds, np.array(moves)


def words_figure():
    env, rounds, _ = thoughts("words", 200)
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
    env, rounds, moves = thoughts("groups", 100)
    senders, receivers = env.scenario.edge_index
    neighbours = np.array([np.sort(senders[receivers == agent]) for agent in range(16)])
    first = env.arm_means[..., 0]
    are_fellows = (first[:, neighbours] == first[..., None]).transpose(2, 0, 1)
    trust = np.array([each.trust[..., 0] for each in rounds[1:]])
    is_own_best = env.arm_means == env.arm_means.max(-1, keepdims=True)
    is_others_best = is_own_best.any(1, keepdims=True) & ~is_own_best

    figure, (by_neighbour, by_arm) = panels(2, 4.8, 3.7)
    for axes, values, own, others, what in [
        (by_neighbour, trust, are_fellows, ~are_fellows, "a neighbour of"),
        (by_arm, moves[1:], is_own_best, is_others_best, "the best arm of"),
    ]:
        for name, chosen, line in ("its own group", own, "-"), ("the other group", others, "--"):
            low, middle, high = np.quantile(values[:, chosen], [0.25, 0.5, 0.75], axis=1)
            axes.plot(middle, line, label=f"{what} {name}")
            axes.fill_between(range(len(middle)), low, high, alpha=0.2)
        axes.set_xlabel("round")
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    by_neighbour.set(title="Trust in each neighbour", ylabel="its weight", ylim=(0, 1.05))
    by_arm.set(title="Trust on each arm", ylabel="how far the estimate follows them")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    words_figure().savefig(folder / "learned-words.png", dpi=110)
    trust_figure().savefig(folder / "learned-trust.png", dpi=110)
