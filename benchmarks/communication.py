"""Regret against numbers sent, on fixed schedules and by choice. Writes the PNG named."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from coopmab_env import compare, load_scenario, sweep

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
args = parser.parse_args()


def draw(axes, label, style, rows):
    regret, margin = np.array([row.regret for row in rows]).T
    axes.errorbar([row.numbers_sent for row in rows], regret, margin, fmt=style, label=label)


figure = Figure(figsize=(11, 5), layout="constrained")
panels = figure.subplots(1, 2)
for axes, (name, agents) in zip(panels, SCHEDULED.items(), strict=True):
    for field, (values, line) in SWEEPS.items():
        found = sweep(agents, name, args.runs, reference=agents[0], talk_price=0, **{field: values})
        for colour, agent in enumerate(agents):
            rows = [report[agent] for report in found.reports]
            draw(axes, f"{agent}, {field}", f"C{colour}.{line}", rows)
    axes.set(xscale="log", xlabel="numbers sent per episode", title=name)
for index, (label, agents) in enumerate(CHOOSING.items()):
    report = compare(
        agents, load_scenario("priced-talk", talk_price=0), args.runs, reference=agents[0]
    )
    draw(
        panels[0],
        label,
        f"C{index + 2}{'osD'[index]}{'-' * (len(agents) > 1)}",
        report.rows.values(),
    )
for axes in panels:
    axes.set(ylabel="group regret, without the price of talk", ylim=(0, None))
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.15))
figure.savefig(args.png, dpi=110)
