"""The speed of every path, as a ratio within this run. Needs the dev extra, and Linux."""

import argparse
import contextlib
import functools
import os
import runpy
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads

import numpy as np
import pettingzoo

from coopmab_env import (
    Gaussian,
    IndexAgent,
    Scenario,
    batched_env,
    evaluate,
    load_scenario,
    network,
    parallel_env,
)
from coopmab_env.compiler.lanes.machine import machine_code
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.learning import train, vector_env
from coopmab_env.policies.registry import registered_agents
from coopmab_env.policies.team import Team

MILLION = """
import re, sys, time, coopmab_env
started = time.perf_counter()
coopmab_env.evaluate("coop-ucb2", runs=int(sys.argv[1]))
peak_kib = re.search(r"VmHWM:.*?([0-9]+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - started, int(peak_kib) * 1024 / 1e6)
"""


def seconds(work, tries=3):
    return min(timeit.repeat(work, number=1, repeat=tries))


def row(name, measured):
    print(f"{name:<62}{measured}", flush=True)


def in_turns(rates, turns=3):
    """Return the best of each rate. They take turns, since a shared machine's speed drifts."""
    return np.max([[rate() for rate in rates] for _ in range(turns)], axis=0)


def ratio_row(name, rate, units, turns=3):
    ours, *theirs = in_turns([rate, *units], turns)
    row(name, "".join(f"{ours / unit:.2f}x  " for unit in theirs) + f"({ours / 1e6:.3g} M/s)")


def rate_of(work, steps):
    return lambda: steps / seconds(work, 1)


def agent_rate(agent, scenario, runs, **how):
    evaluate(agent, scenario, 16, **how)
    steps = runs * scenario.n_agents * scenario.horizon
    return rate_of(lambda: evaluate(agent, scenario, runs, **how), steps)


def python(*arguments, **how):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True, **how
    )


def square_root_index(count, mean, step, rules, c=2.0):
    return mean + rules.sigma * np.sqrt(c * np.log(step) / (rules.n_pooled * count))


def engines(units):
    example, channel = Scenario(), load_scenario("channel-access")
    for name, agent, scenario in [
        ("coop-ucb2", "coop-ucb2", example),
        ("  at float64", "coop-ucb2", example.replace(dtype="float64")),
        ("an IndexAgent with a square root", IndexAgent(square_root_index), example),
        *((name, name, example) for name in ("greedy", "coop-moss", "coop-thompson", "learned")),
        *((f"{n} on channel-access", n, channel) for n in ("selective-learning", "sticky-ranks")),
        ("gossip-ucb on private-means", "gossip-ucb", load_scenario("private-means")),
        (
            "a mixed team of greedy and coop-ucb2",
            {"agent_0": "greedy", "others": "coop-ucb2"},
            example,
        ),
        *((f"{name}, which reads an inbox", name, example) for name in ("ucb-network", "dpe2")),
    ]:
        runs = 2048 if agent in ("learned", "gossip-ucb") else 16_384
        ratio_row(name, agent_rate(agent, scenario, runs, workers=1, engine="compiled"), units)
    ratio_row("coop-ucb2, batched", agent_rate("coop-ucb2", example, 1024, engine="batched"), units)
    two, one = (agent_rate("coop-ucb2", example, 16_384, workers=count) for count in (2, 1))
    ratio_row("coop-ucb2, two threads / one", two, [one], 5)
    for field in {"delay": 10}, {"switch_rate": 0.004}, {"activity": 0.5}:
        changed = agent_rate(
            "coop-ucb2", example.replace(**field), 8192, workers=1, engine="compiled"
        )
        ratio_row(f"coop-ucb2 with {field} / without", changed, [one])
    for name in "paper/example1", "channel-access":
        work = functools.partial(train, name, steps=40_000_000, workers=1)
        ratio_row(f"all of train on {name}", rate_of(work, 40_000_000), units, 2)


def environments(units):
    rng = np.random.default_rng(0)
    for name, env, shape in [
        ("vector_env(n_envs=256, features=True)", vector_env(n_envs=256, features=True), 1024),
        ("  with stagger=True", vector_env(n_envs=256, features=True, stagger=True), 1024),
        ("batched_env(n_envs=1024)", batched_env(n_envs=1024), (1024, 4)),
    ]:

        def play(env=env, shape=shape):
            env.reset(seed=0)
            for _ in range(1000):
                env.step(rng.integers(10, size=shape))

        once = rate_of(play, 1000 * np.prod(shape))
        ratio_row(name, lambda once=once: in_turns([once])[0], units)  # of three, as a baseline is

    def stepped(scenario, n_envs, read_state=False):
        env = vector_env(scenario, n_envs, features=True)
        actions = rng.integers(10, size=(1000, env.num_envs))

        def play():
            env.reset(seed=0)
            for arms in actions:
                env.step(arms)
                if read_state:
                    env.state()

        return rate_of(play, actions.size)

    plain, graphs = stepped(None, 256), [Scenario(graph) for graph in ("paw", "ring:4", "star:5")]
    ratio_row("vector_env, reading state() / not", stepped(None, 256, True), [plain], 7)
    ratio_row(
        "vector_env, 256 games each of three graphs / of one", stepped(graphs, 256), [plain], 7
    )
    ratio_row("  128 games each of two / 256 of one", stepped(graphs[:2], 128), [plain], 7)


def steps():
    def player(env):
        env.reset(seed=0)
        actions = [{a: int(env.action_space(a).sample()) for a in env.agents} for _ in range(1000)]

        def play():
            env.reset(seed=0)
            for action in actions:
                env.step(action)

        return rate_of(play, 1000)

    theirs = player(pettingzoo.make("parallel", "classic/rps-v2", max_cycles=1000))
    ratio_row("PettingZoo step / rock-paper-scissors", player(parallel_env()), [theirs], 30)


def start_up():
    ours = seconds(lambda: python("-c", "import coopmab_env"), 7)
    theirs = seconds(lambda: python("-c", "import pettingzoo, networkx, scipy.sparse"), 7)
    name = "import / pettingzoo, networkx and scipy.sparse"
    row(name, f"{ours / theirs:.2f}x  ({ours:.2f} s)")
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(lambda: python("-m", "coopmab_env", "compare", cwd=folder), 1)
    row("coopmab compare", f"{taken:.1f} s")


def compiling():
    """Time how long each agent takes to get ready, with nothing compiled before it."""
    for name, scenario in {
        "Example 1": Scenario(),
        "300 agents": Scenario("ring:300"),
        "60 arms": Scenario(
            arms=Gaussian(n_arms=60, prior=(75, 25), sigma=30), reward_model="split"
        ),
        "a delay of 999": Scenario(delay=999, switch_rate=0.004),
        **{game: load_scenario(game) for game in ("words", "groups", "alarm")},
    }.items():
        times = {}
        for agent in registered_agents():
            machine_code.cache_clear()
            team = Team(agent, range(scenario.n_agents))
            prepare = functools.partial(Evaluation, team, scenario, 1, 0, "compiled", False)
            with contextlib.suppress(ValueError):  # it refuses the scenario, or plays in NumPy
                times[agent] = seconds(prepare, 1)
        slowest, usual = max(times, key=times.get), np.median(list(times.values()))
        row(f"compiling with {name}", f"{usual:.2f} s  ({slowest}: {times[slowest]:.2f} s)")


def growth():
    taken, peak = map(float, python("-c", MILLION, "1000000").stdout.split())
    row("a million runs of Example 1, all cores", f"{taken:.1f} s")
    _, tenth = map(float, python("-c", MILLION, "100000").stdout.split())
    row("  peak memory", f"{peak:.0f} MB  ({tenth:.0f} at a tenth)")
    usual = Scenario(graph="ring:10", horizon=300)
    larger = {
        "runs": (usual, 10),
        "rounds": (usual.replace(horizon=3000), 1),
        "arms": (usual.replace(arms=Gaussian(n_arms=100, prior=(0, 10), sigma=30)), 1),
        "agents and edges": (usual.replace(graph="ring:100"), 1),
    }
    for engine, runs in ("compiled", 4096), ("batched", 1024):

        def time_of(scenario, times, engine=engine, runs=runs):
            return seconds(
                lambda: evaluate("coop-ucb2", scenario, runs * times, engine=engine, workers=1), 2
            )

        base = time_of(usual, 1)
        for name, case in larger.items():
            ratio = time_of(*case) / base
            row(f"{engine}, ten times the {name} / usual", f"{ratio:.1f}x")

    def build_and_step():
        env = parallel_env(graph="ring:10000")
        env.reset(seed=0)
        env.step(dict.fromkeys(env.agents, 0))

    row("build, reset and step a ring of 10,000", f"{seconds(build_and_step, 1):.2f} s")


def analysis():
    for graph in "erdos-renyi:1000:0.02", "ring:200":
        taken = seconds(lambda g=graph: (network.graph_index(g), network.nodal_index(g)), 1)
        row(f"eps_n and eps_c of {graph}", f"{taken:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    own = str(Path(__file__).with_name("baseline.py"))
    parser.add_argument("--baseline", default=own, help="a second file like baseline.py")
    parser.add_argument("--rates", action="store_true", help="stop after the rates")
    parser.add_argument("--avx2", action="store_true", help="hold the compiled engine to AVX2")
    args = parser.parse_args()
    if args.avx2:
        os.environ["COOPMAB_CPU_NAME"] = "haswell"
    from numpy._core._multiarray_umath import __cpu_features__ as has

    widest = [name for name in ("AVX512F", "AVX2", "ASIMD") if has.get(name)] or [
        "neither AVX nor NEON"
    ]
    row("instruction set of the compiled engine", "AVX2" if args.avx2 else widest[0])
    files = dict.fromkeys([own, args.baseline])
    units = [runpy.run_path(file)["agent_steps_per_second"] for file in files]
    for file, unit in zip(files, units, strict=True):
        row(f"{Path(file).name}, one thread", f"{unit() / 1e6:.1f} M agent-steps/s")
    engines(units)
    environments(units)
    steps()
    if not args.rates:
        start_up()
        compiling()
        growth()
        analysis()
