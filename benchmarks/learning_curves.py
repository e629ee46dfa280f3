"""Draw the curves of runs of `coopmab train`, a panel for each scenario. Writes the PNG named."""

import argparse
import collections
from pathlib import Path

import numpy as np

from coopmab_env import Scenario, compare
from coopmab_env.basics.drawing import panels, plain_log_ticks
from coopmab_env.learning import NetworkPolicy
from coopmab_env.policies.registry import paper_agent
from coopmab_env.reports.report_text import scenario_line

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("png")
parser.add_argument("folders", nargs="+", type=Path)
args = parser.parse_args()

runs = collections.defaultdict(list)
for folder in args.folders:
    policy = NetworkPolicy(folder / "policy.npz")
    runs[Scenario(**policy.weights.about["scenario"])].append((folder, policy))

figure, all_axes = panels(len(runs), 5.6, 4.2)
for axes, (scenario, own) in zip(all_axes, runs.items(), strict=True):
    paper = paper_agent(scenario.rules)
    report = compare({"tuned": f"{paper}-tuned", **dict(own)}, scenario, 2000)
    for folder, policy in own:
        steps, _, ratio = np.loadtxt(folder / "learning.csv", delimiter=",", skiprows=1).T[:3]
        (line,) = axes.plot(steps / 1e6, ratio, label=f"seed {policy.weights.about['seed']}")
        axes.plot(steps[-1] / 1e6, report[str(folder)].ratio.value, "*", ms=11, c=line.get_color())
    axes.plot([], [], "*", ms=11, c="0.5", label="the policy kept")
    axes.axhline(1, color="black", ls="--", lw=1, label=paper)
    axes.axhline(report["tuned"].ratio.value, color="black", ls=":", lw=1, label=f"{paper}-tuned")
    axes.set(xlabel="agent-steps (millions)", ylabel=f"regret over {paper}'s", yscale="log")
    axes.set_title(scenario_line(scenario), fontsize=9)
    plain_log_ticks(axes.yaxis)
    axes.legend(frameon=False, fontsize=9)
figure.savefig(args.png, dpi=110)
