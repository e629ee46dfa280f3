"""Draw the learning curve of examples/learn_messages_jax.py, and what its messages encode."""

import argparse
import runpy
from pathlib import Path

import numpy as np

from coopmab_env import evaluate, record
from coopmab_env.basics.drawing import band, panels, plain_log_ticks

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="gets messages-curve.png and messages-content.png")
folder = parser.parse_args().folder
example = runpy.run_path(str(Path(__file__).parents[1] / "examples/learn_messages_jax.py"))
scenario, policy, curve = example["game"].scenario, example["policy"], {}


def watch(done, weights):
    if done in (0, 50, 150, 400, 800, 1500, 2500, 3750, 5000):
        curve[done] = evaluate(policy(weights), scenario, 512, seed=1).regret


weights = example["train"](0, 5000, watch)
figure, (axes,) = panels(1, 7, 4.2)
band(
    axes, [*curve], *np.array([*curve.values()]).T, "learned messages, with a 95% band", marker="."
)
for label, agent, style in [
    ("the trained network with its messages cut", policy(weights, cut=True), ":"),
    ("tuned coop-UCB2 with the consensus", "coop-ucb2-consensus:gamma=0.05", "--"),
]:
    axes.axhline(evaluate(agent, scenario, 512, seed=1).regret.value, c="k", ls=style, label=label)
axes.set(xlabel="updates", ylabel="group regret", yscale="log")
plain_log_ticks(axes.yaxis, (1, 2, 3, 5))
axes.legend(edgecolor="none", loc="center right")
figure.savefig(folder / "messages-curve.png", dpi=110)

# What agent 0 writes about each arm in round 100, against what the whole team has seen of it.
arrays, n_arms = record(policy(weights), scenario, 150, seed=1), scenario.n_arms
pulls = np.eye(n_arms)[arrays["arms"][:, :100]]
counts = pulls.sum((1, 2)).ravel()
means = (pulls * arrays["rewards"][:, :100, :, None]).sum((1, 2)).ravel() / counts.clip(1)
written = arrays["messages"][:, 100, 0].reshape(-1, 2)
figure, both = panels(2, 5, 4.2)
for axes, values, label in zip(
    both,
    (means, counts),
    ("the team's sample mean of the arm", "the team's pulls of the arm"),
    strict=True,
):
    colours = {"norm": "log"} if values is counts else {"vmin": -25, "vmax": 25, "cmap": "coolwarm"}
    figure.colorbar(axes.scatter(*written.T, c=values, s=8, **colours), label=label)
    axes.set(xlabel="first number of the message", ylabel="second number")
    target = np.log(values.clip(1)) if values is counts else values
    terms = np.column_stack([written, np.ones(len(written))])
    residual = target - terms @ np.linalg.lstsq(terms, target)[0]
    share = 1 - residual.var() / target.var()
    print(f"{label}: a linear read-out explains {share:.0%} of the variance")
figure.suptitle("Each dot is what one agent writes about one arm, in round 100 of one episode")
figure.savefig(folder / "messages-content.png", dpi=110)
