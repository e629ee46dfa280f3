"""Regret against numbers sent, on fixed schedules and by choice. Writes the PNG named."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from coopmab_env import evaluate, load_scenario

SWEEPS = {
    "mix_every": ([1, 3, 10, 30, 100, 300], "-"),
    "link_failure": ([0, 0.7, 0.9, 0.97, 0.99, 0.997], "--"),
}
SCHEDULED = {
    "priced-talk": ["coop-ucb2-tuned", "coop-moss"],
    "channel-access": ["selective-learning", "sticky-ranks", "mctopm"],
}
CHOOSING = {
    "talk-on-news, by threshold": [f"talk-on-news:threshold={t}" for t in (0.1, 0.3, 1, 3, 10)],
    "ucb-network, frugal": ["ucb-network:frugal=true"],
    "dpe2": ["dpe2"],
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("png")
parser.add_argument("--runs", type=int, default=1000)
parser.add_argument("--policy", help="a policy file trained on priced-talk, to show too")
args = parser.parse_args()


def draw(axes, label, style, cases):
    results = [evaluate(agent, scenario, args.runs) for agent, scenario in cases]
    regret, margin = np.array([result.regret for result in results]).T
    axes.errorbar(
        [result.numbers_sent for result in results], regret, margin, fmt=style, label=label
    )


figure = Figure(figsize=(11, 5), layout="constrained")
panels = figure.subplots(1, 2)
for axes, (name, agents) in zip(panels, SCHEDULED.items(), strict=True):
    free = load_scenario(name, talk_price=0)
    for colour, agent in enumerate(agents):
        for field, (values, line) in SWEEPS.items():
            cases = [(agent, free.replace(**{field: value})) for value in values]
            draw(axes, f"{agent}, {field}", f"C{colour}.{line}", cases)
    axes.set(xscale="log", xlabel="numbers sent per episode", title=name)
choosing = CHOOSING | ({"coopmab train": [args.policy]} if args.policy else {})
for index, (label, agents) in enumerate(choosing.items()):
    cases = [(agent, load_scenario("priced-talk", talk_price=0)) for agent in agents]
    draw(panels[0], label, f"C{index + 2}{'osD^'[index]}{'-' * (len(agents) > 1)}", cases)
for axes in panels:
    axes.set(ylabel="group regret, without the price of talk", ylim=(0, None))
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.15))
figure.savefig(args.png, dpi=110)
