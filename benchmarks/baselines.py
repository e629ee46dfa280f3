"""The figures that the manual gives for `learned`, `talk-on-news` and `gossip-ucb`."""

from coopmab_env import Gaussian, Uniform, compare, load_scenario, sweep
from coopmab_env.evaluation.tuning import TUNING_SEEDS

UNSEEN = {
    "a ring of 20, 17 arms, 2,000 rounds": load_scenario("suite/long-ring-v2"),
    "100 agents on a grid": load_scenario("suite/hundred-agents-v1"),
    "links down 90% of the time": load_scenario("suite/lossy-links-v1"),
    "30 uniform arms": load_scenario(graph="house", arms=Uniform(n_arms=30, width=3)),
    "collisions, 9 agents on a grid, 20 arms": load_scenario(
        "channel-access", graph="grid:3x3", arms=Gaussian(n_arms=20, prior=(75, 25), sigma=30)
    ),
    "collisions, links down 70% of the time": load_scenario("channel-access", link_failure=0.7),
    "split rewards, links down 70% of the time": load_scenario(
        "channel-access", reward_model="split", link_failure=0.7
    ),
}
named = {name: (load_scenario(name), 20_000) for name in ("paper/example1", "channel-access")}
for name, (scenario, runs) in (named | {k: (v, 1000) for k, v in UNSEEN.items()}).items():
    rival = "sticky-ranks" if scenario.rules.collisions else "coop-ucb2-tuned"
    report = compare(["learned", rival], scenario, runs)
    print(f"{name}: learned {report['learned'].ratio}, {rival} {report[rival].ratio}", flush=True)

GRAPHS = ["ring:8", "line:12", "star:8", "grid:4x4", "house", "complete:6"]
for graph in GRAPHS:
    priced, agents = (
        load_scenario("priced-talk", graph=graph),
        ["coop-ucb2:gamma=0.1", "coop-ucb2:gamma=0.15"],
    )
    schedules = sweep(
        agents, priced, 512, TUNING_SEEDS, reference=agents[0], mix_every=[15, 25, 35, 50, 70]
    )
    best = min(schedules.records(), key=lambda record: record["regret"])
    fixed = compare(
        [best["policy"]],
        priced.replace(mix_every=best["mix_every"]),
        2000,
        reference=best["policy"],
    )
    news = compare(["talk-on-news"], priced, 2000, reference="talk-on-news")
    print(graph, fixed[best["policy"]].regret, news["talk-on-news"].regret, sep=" | ", flush=True)
print(sweep(["gossip-ucb"], "private-means", 500, graph=GRAPHS))
