"""The figures that the manual gives for `learned`, `talk-on-news` and `gossip-ucb`."""

from coopmab_env import Gaussian, Uniform, compare, evaluate, load_scenario
from coopmab_env.policies.registry import paper_agent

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
for name, (scenario, runs) in (named | {k: (v, 500) for k, v in UNSEEN.items()}).items():
    rival = "sticky-ranks" if scenario.rules.collisions else f"{paper_agent(scenario.rules)}-tuned"
    report = compare(["learned", rival], scenario, runs)
    print(f"{name}: learned {report['learned'].ratio}, {rival} {report[rival].ratio}", flush=True)

for graph in "ring:8", "line:12", "star:8", "grid:4x4", "house", "complete:6":
    priced = load_scenario("priced-talk", graph=graph)
    schedules = [(f"coop-ucb2:gamma={g}", k) for g in (0.1, 0.15) for k in (15, 25, 35, 50, 70)]
    agent, every = min(
        schedules,
        key=lambda s: evaluate(s[0], priced.replace(mix_every=s[1]), 512, seed=1).regret.value,
    )
    fixed = evaluate(agent, priced.replace(mix_every=every), 4000).regret
    news = evaluate("talk-on-news", priced, 4000).regret
    gossip = compare(["gossip-ucb"], load_scenario("private-means", graph=graph), 500)["gossip-ucb"]
    print(
        f"{graph}: every {every} rounds {fixed}, on news {news} ({news.value / fixed.value:.2f}); "
        f"private means, gossip {gossip.ratio}",
        flush=True,
    )
