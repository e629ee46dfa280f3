"""What every baseline does around its learning: it reads the command line, and keeps a run's files.

Nothing here learns. A baseline's `train` is a generator that yields its weights after each update,
and `run` follows it with a learning curve.
"""

import argparse
import math
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from coopmab_env import Rules, Scenario, load_scenario
from coopmab_env.learning import Curve, arm_columns

POINTS = 10  # on the learning curve, after the untrained start
STEPS_IN_A_POINT = 400_000  # so that measuring takes a small share of the time

Weights = Mapping[str, Any]


class Interface(NamedTuple):
    """All that a network is told of its game: the names of its inputs, and what a message is."""

    columns: tuple[str, ...]
    has_words: bool

    @classmethod
    def of(cls, rules: Rules) -> "Interface":
        has_parts = rules.layout.message_width % rules.n_arms == 0
        if not has_parts or rules.vocabulary not in (0, rules.n_arms):
            raise ValueError(
                f"the baselines write a message arm by arm, so with {rules.n_arms} arms they need "
                f"a vocabulary of {rules.n_arms}, or a multiple of {rules.n_arms} numbers"
            )
        return cls(tuple(arm_columns(rules)), rules.vocabulary > 0)

    @property
    def n_parts(self) -> int:
        """How many entries of a message belong to each arm. The files call this C."""
        return sum(name.startswith("message_") for name in self.columns)

    @property
    def has_numbers(self) -> bool:
        return self.n_parts > 0 and not self.has_words

    def needs(self, rules: Rules) -> dict[str, Any]:
        """Refuse a game whose inputs would mean something else. An adapter calls this."""
        if (found := Interface.of(rules)) != self:
            raise ValueError(f"these weights are for a game with {self}, but this has {found}")
        return {}


def scale_of_means(rules: Rules) -> tuple[float, float]:
    """Return the zero and the unit in which the rows count means: those of the prior."""
    centre, sd = rules.prior
    return centre, max(sd, 1e-3 * rules.sigma) or 1.0


def novelty(rules: Rules, sd: Any, time: Any) -> Any:
    """Return the count-based bonus for exploring, from those two columns of the rows.

    For an arm with the count n it is (1 + n / v)^(-1/2) (1 - t / T)^(1/4), where v is the variance
    of a sample over that of the prior. It takes the arrays of NumPy, JAX or PyTorch.
    """
    evidence = (sd**-2 - 1) / rules.n_pooled
    return (1 + evidence) ** -0.5 * (1 - time).clip(min=0) ** 0.25


def listeners(rules: Rules) -> np.ndarray:
    """Return `[M, M]`, whose column k has a 1 for each agent that hears agent k's messages."""
    hears = np.eye(rules.n_agents, dtype=np.float32) * (not rules.inbox)  # an average holds its own
    hears[tuple(rules.edge_index)] = 1
    return hears


def staggered_clocks(rules: Rules, n_games: int, rounds: int) -> np.ndarray:
    """Return a first round for each game, so that every update sees all stages of an episode.

    They are multiples of the rounds in an update, so that episodes tend to end where updates do.
    """
    n_stages = math.ceil(rules.horizon / rounds)
    return np.arange(n_games, dtype=np.int32) * n_stages // n_games * rounds


def command_line(description: str) -> argparse.ArgumentParser:
    """Return a parser with the options that all baselines share."""
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("--scenario", default="paper/example1", help="a name or a TOML file")
    parser.add_argument("--steps", type=float, default=20e6, help="agent-steps to train for")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="a folder for weights and curve")
    parser.add_argument("--overwrite", action="store_true", help="replace a run in that folder")
    return parser


def run(
    train: Callable[[Scenario, argparse.Namespace], Iterator[tuple[int, Weights]]],
    as_agent: Callable[[Interface, Weights], Any],
    args: argparse.Namespace,
) -> None:
    """Train, and write weights.npz and the curve at every point. Ctrl-C adds a last point.

    Args:
        train: Yields the agent-steps played and the weights, first untrained, and then after each
            update until it has played at least `args.steps`.
        as_agent: Makes an agent of such weights.
    """
    try:
        if (args.out / "weights.npz").exists() and not args.overwrite:
            raise ValueError(f"{args.out} holds a run; choose another --out, or pass --overwrite")
        if not 1 <= args.steps < np.inf:
            raise ValueError(f"--steps must be at least 1, got {args.steps:g}")
        scenario = load_scenario(args.scenario)
        interface, training = Interface.of(scenario.rules), train(scenario, args)
        steps, weights = next(training)
        args.out.mkdir(parents=True, exist_ok=True)
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")

    stops = []
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda number, frame: stops.append(number))
    episodes = STEPS_IN_A_POINT // (scenario.n_agents * scenario.horizon)
    curve, started = Curve(scenario, runs=min(max(episodes, 16), 256)), time.monotonic()
    while True:
        is_finished = steps >= args.steps
        save(args.out / "weights.npz", interface, weights, is_finished)
        ratio = curve.add(steps, as_agent(interface, weights))
        curve.save(args.out, overwrite=True)
        seconds = time.monotonic() - started
        print(f"{steps:>12,} steps {seconds:5.0f} s  {ratio} of the reference's regret", flush=True)
        if is_finished:
            return
        if stops:
            sys.exit(f"stopped early; {args.out} holds the weights and the curve so far")
        next_point = min(len(curve.points) / POINTS, 1) * args.steps
        steps, weights = next(each for each in training if each[0] >= next_point or stops)


def save(path: Path, interface: Interface, weights: Weights, is_finished: bool) -> None:
    """Write plain arrays, in such a way that a kill leaves the last whole file in place."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez(file, **weights, **interface._asdict(), is_finished=is_finished)
    partial.replace(path)


def read(path: str | Path) -> tuple[Interface, Weights]:
    """Return what `save` wrote."""
    with np.load(path) as file:
        arrays = dict(file)
    if not arrays.pop("is_finished"):
        warnings.warn(f"{path} is from a run that was stopped before its end", stacklevel=2)
    columns, has_words = arrays.pop("columns").tolist(), arrays.pop("has_words").item()
    return Interface(tuple(columns), has_words), arrays
