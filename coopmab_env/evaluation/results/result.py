"""One policy's result on one scenario, and its file format."""

import contextlib
import dataclasses
import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coopmab_env.basics.archive import read_arrays, versioned, write_versioned
from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.files import PathLike, write_atomically
from coopmab_env.basics.tables import to_csv, to_json
from coopmab_env.evaluation.results.rare_episodes import regret_estimate, unseen_regret
from coopmab_env.evaluation.results.statistics import Estimate, positive_ends, t_quantile
from coopmab_env.game.problem.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 2
CENTRALISED = "centralised"
MORE_TALK = "more communication"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `evaluate` measured. All regret is cumulative pseudo-regret.

    Attributes:
        label: The policy's name in tables.
        policy: Its class name and settings, and any `notes` and `hops`.
        scenario_settings: The scenario as plain data; `scenario` builds it.
        seed: Run e is episode e of this seed.
        engine: "step", "batched" or "compiled".
        version: The version of the package that played it.
        optimal_share: Of pulls, those of an optimal arm that did not collide.
        collision_share: Of pulls, those that collided.
        messages: Messages per episode: one per live link, direction and exchange.
        parts: The label and seats of each kind of agent in a mixed team, or of each agent if
            `per_agent` was set.
        final_regret: The group's, `[runs]`.
        part_regret: The final regret per agent of each part, `[runs, parts]`.
        checkpoints: The rounds `[C]` at which the curves stand.
        curve: The group's mean regret, `[C]`.
        curve_stderr: Its standard error.
        agent_curves: Each agent's mean regret, `[C, M]`.
        agent_curves_stderr: Their standard errors.
        numbers_sent: Per episode, in all those messages.
        needs: The fields of the scenario that were changed because the policy needs it.
        marks: "centralised" if the policy declares so.
    """

    label: str
    policy: dict[str, Any]
    scenario_settings: dict[str, Any]
    seed: int
    engine: str
    version: str
    optimal_share: float
    collision_share: float
    messages: float
    parts: list[dict[str, Any]]
    final_regret: Floats
    part_regret: Floats
    checkpoints: Ints
    curve: Floats
    curve_stderr: Floats
    agent_curves: Floats
    agent_curves_stderr: Floats
    numbers_sent: float = math.nan
    needs: dict[str, Any] = dataclasses.field(default_factory=dict)
    marks: list[str] = dataclasses.field(default_factory=list)

    @property
    def runs(self) -> int:
        """The number of episodes."""
        return len(self.final_regret)

    @property
    def notes(self) -> list[str]:
        """What a table should say of how the policy played."""
        return list(self.policy.get("notes", ()))

    @property
    def regret(self) -> Estimate:
        """The group's mean final regret, with its 95% interval."""
        return regret_estimate(self.final_regret, self._known_scenario)

    @property
    def agent_regret(self) -> Floats:
        """Each agent's mean final regret, `[M]`."""
        final: Floats = self.agent_curves[-1]
        return final

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The scenario. If it has an arm family of your own, import that first."""
        return Scenario(**self.scenario_settings)

    @property
    def _known_scenario(self) -> Scenario | None:
        """A stored result must open even where its arm family has not been imported."""
        try:
            return self.scenario
        except ValueError:
            return None

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write everything to a NumPy .npz archive, for `load_result`."""
        write_versioned(path, RESULT_FORMAT, self._values(), overwrite=overwrite)

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write everything as .json, or a line per checkpoint and agent (or group) as .csv."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".csv", ".json"):
            raise ValueError(f"export writes a .csv or a .json file, got {path}")
        values = {"format": RESULT_FORMAT, **self._values()}
        text = to_json(values) if suffix == ".json" else to_csv(self._records())
        write_atomically(path, text, overwrite=overwrite)

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the group's regret with its 95% band, on these axes or on new ones."""
        from coopmab_env.basics import drawing

        figure, axes = drawing.own_or_given(axes)
        margins = t_quantile(self.runs - 1) * self.curve_stderr
        low, high = positive_ends(self.curve, margins, over_seeds=False)
        unseen = unseen_regret(self.final_regret, self._known_scenario)
        high = high + unseen * self.checkpoints / self.checkpoints[-1]
        drawing.band(axes, self.checkpoints, self.curve, (low, high), self.label)
        axes.set(xlabel="round", ylabel="group regret")
        axes.legend(frameon=False)
        return figure

    def __repr__(self) -> str:
        return f"<Result of {self.label!r}: group regret {self.regret} over {self.runs:,} runs>"

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _records(self) -> list[dict[str, object]]:
        names = [*(f"agent_{agent}" for agent in range(len(self.agent_regret))), "group"]
        means = np.column_stack([self.agent_curves, self.curve]).tolist()
        errors = np.column_stack([self.agent_curves_stderr, self.curve_stderr]).tolist()
        return [
            {"policy": self.label, "round": step, "agent": name, "regret": mean, "stderr": error}
            for step, *row in zip(self.checkpoints.tolist(), means, errors, strict=True)
            for name, mean, error in zip(names, *row, strict=True)
        ]


def load_result(path: PathLike) -> Result:
    """Open a file from `Result.save`. Nothing in it is run or imported."""
    arrays = read_arrays(path, "result")
    version, values = versioned(arrays, path, "result", RESULT_FORMAT, known_by=["final_regret"])
    if version == 1:
        with contextlib.suppress(KeyError, TypeError):  # what is missing is named below
            values |= _added_since_format_1(values)
    if odd := values.keys() ^ {field.name for field in dataclasses.fields(Result)}:
        raise ValueError(f"{path} is damaged: missing or unexpected {', '.join(sorted(odd))}")
    for note in values["policy"].get("notes", ()):  # older files have the hops only in words
        if hops := re.match(r"reads observations across (\d+)", note):
            values["policy"].setdefault("hops", int(hops[1]))
    return Result(**values)


def _added_since_format_1(values: dict[str, Any]) -> dict[str, Any]:
    """Then every message held all of the consensus and any written message."""
    scenario = values["scenario_settings"]
    arms = scenario["arms"]  # a user's family may state its size in neither way
    n_arms = arms.get("n_arms") or len(arms.get("means", ())) or math.nan
    size = (2 * n_arms if scenario["channel"] == "consensus" else 0) + scenario["message_size"]
    marks = [CENTRALISED] if values["policy"]["name"] == "FusionCentre" else []
    return {"numbers_sent": values["messages"] * size, "needs": {}, "marks": marks}
