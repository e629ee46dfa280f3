"""The options that several commands share, and the scenario that they describe."""

import contextlib
import functools
import inspect
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from coopmab_env.basics.checks import by_name, required
from coopmab_env.game.arms.defaults import are_default
from coopmab_env.game.arms.settings import checked_arms
from coopmab_env.game.arms.text import changed_arms
from coopmab_env.game.problem.fields import declarations
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.policies.registry import setting_pairs

Command = Callable[..., None]
_GRID_VALUE = re.compile(r"""(?:edges=[^:]*:|\[[^\]]*\]|\([^)]*\)|"[^"]*"|'[^']*'|[^,])+""")
AGENT_FORMS = (
    "An agent's name, a policy file, or file.py:name. Settings may follow, as in "
    "coop-ucb2:gamma=0.3, and a label may come first, as in mine=policy.npz."
)

Source = Annotated[
    str,
    Option(
        "--scenario",
        metavar="NAME|FILE",
        help="The game to play: a name from coopmab list, or a TOML file.",
    ),
]
Graph = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="Who can talk to whom: a name such as ring:8, or a file."),
]
Arms = Annotated[
    str | None,
    Option(
        help="How many arms (5), or their means (1,0.8,0.5). A family may come first "
        "(bernoulli:5). Or your own rewards: a CSV file with a column for each arm, some of "
        "its columns as FILE:A,B,C, or a log as FILE:ARM:REWARD."
    ),
]
Sigma = Annotated[float | None, Option(help="The standard deviation of a Gaussian arm's samples.")]
Shuffle = Annotated[
    bool | None,
    Option(
        "--shuffle/--no-shuffle",
        help="Whether to deal fixed or recorded arms in a new order in each episode. To train or "
        "score a model on such arms, you must say.",
    ),
]
Horizon = Annotated[int | None, Option(help="The number of rounds in an episode.")]
RewardModel = Annotated[
    str | None,
    Option(
        help="What agents on the same arm get: unconstrained (all of it), constrained (0) or split."
    ),
]
Channel = Annotated[
    str | None,
    Option(help="consensus, where neighbours average their estimates in each round, or none."),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="FIELD=VALUE",
        help="Set any other field, such as link_failure=0.3. Repeatable.",
    ),
]
Agents = Annotated[list[str] | None, Option("--agent", help=f"{AGENT_FORMS} Repeatable.")]
Runs = Annotated[int, Option(help="The number of episodes that each agent plays.")]
Seed = Annotated[int, Option(help="Chooses the episodes. Different seeds share none.")]
Out = Annotated[
    Path | None, Option(help="The folder to write to. By default it is a new one in results/.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")]
Resume = Annotated[bool, Option("--resume", help="Go on with a run that was stopped.")]
Engine = Annotated[
    str, Option(help="How to play: compiled, batched (NumPy), step (PettingZoo), or auto.")
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Workers = Annotated[
    int | None,
    Option(help="The number of threads. By default compiled agents use all cores, and others one."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Play on the Dask cluster with this scheduler.")
]


def with_flags(*groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the flags of some functions, whose results become its first arguments."""

    def decorated(command: Command) -> Command:
        flags = [inspect.signature(group).parameters for group in groups]

        @functools.wraps(command)
        def run(**given: Any) -> None:
            taken = [{name: given.pop(name) for name in names} for names in flags]
            command(*(group(**each) for group, each in zip(groups, taken, strict=True)), **given)

        own = list(inspect.signature(command).parameters.values())[len(groups) :]
        first, *later = (some.values() for some in flags)
        every = [*first, *own, *itertools.chain(*later)]  # the order of the help
        vars(run)["__signature__"] = inspect.Signature(every)
        run.__annotations__ = {flag.name: flag.annotation for flag in every}
        return run

    return decorated


def scenario_from(
    source: Source = "paper/example1",
    graph: Graph = None,
    arms: Arms = None,
    sigma: Sigma = None,
    shuffle: Shuffle = None,
    horizon: Horizon = None,
    reward_model: RewardModel = None,
    channel: Channel = None,
    settings: Settings = None,
) -> Scenario:
    """Return the named scenario with the command line's changes."""
    fields = {"graph": graph, "horizon": horizon, "reward_model": reward_model, "channel": channel}
    given = [(key, value) for key, value in fields.items() if value is not None]
    given += [pair for text in settings or [] for pair in setting_pairs(text)]
    changes = by_name("scenario key", given, declarations(Scenario))
    if arms is not None or sigma is not None or shuffle is not None:
        if arms is not None and "arms" in changes:
            raise ValueError("arms is given twice, by --arms and by --set; keep one")
        base = checked_arms(changes.get("arms", load_scenario(source).arms))
        if are_default(base):
            model = changes.get("reward_model", load_scenario(source).reward_model)
            base = Scenario(reward_model=model).arms
        changes["arms"] = changed_arms(base, arms, sigma, shuffle)
    return load_scenario(source, **changes)


def read_grid(texts: list[str]) -> list[tuple[str, list[str]]]:
    """Read each `key=a,b,c`. A comma in brackets, quotes or a file's prefix is part of a value."""
    pairs = []
    for text in texts:
        key, _, values = text.partition("=")
        words = [word.strip() for word in _GRID_VALUE.findall(values) if word.strip()]
        if not key.strip() or not words:
            raise ValueError(f"write a grid as key=a,b,c, got {text!r}")
        pairs.append((key.strip(), list(dict.fromkeys(words))))
    return pairs


@contextlib.contextmanager
def connect(scheduler: str | None) -> Iterator[Any]:
    """Yield a Dask client for `scheduler`, or None without one."""
    if scheduler is None:
        yield None
        return
    required("distributed", "--scheduler", "cluster")
    from distributed import Client

    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client
