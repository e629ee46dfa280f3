"""A learning curve for any training loop. It owns the meaning of a ratio in training."""

import functools
import hashlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import PathLike, as_path, check_free, write_atomically
from coopmab_env.basics.tables import to_csv, to_json
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.held import held_curves, held_labels
from coopmab_env.evaluation.reports.report_text import scenario_line
from coopmab_env.evaluation.results.curve_files import (
    PICTURE_FILE,
    TABLE_FILE,
    CurveData,
    read_curves,
)
from coopmab_env.evaluation.results.rare_episodes import ratio_of
from coopmab_env.evaluation.results.statistics import (
    Estimate,
    Point,
    geometric_mean,
)
from coopmab_env.evaluation.tuning import TUNING_SEEDS, hand_made_by_merit
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.rivals import reference_agent, tuned_agent
from coopmab_env.policies.team import Policy, Team

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Curve:
    """Follows a policy through training, by its regret over that of `compare`'s reference.

    Every point plays the same tuning episodes, which no ordinary seed meets. Measuring leaves your
    random streams and your model's mode as they were.

    Args:
        scenario: As for `evaluate`, or a list. The ratio is then the geometric mean over those.
        runs: The episodes of each scenario that a point plays.

    Attributes:
        points: A `(steps, seconds, ratio)` for each call of `add`.
    """

    def __init__(
        self, scenario: ScenarioLike | Sequence[ScenarioLike] = None, runs: int = 256
    ) -> None:
        listed: Any = scenario if isinstance(scenario, list | tuple) else [scenario]
        if not listed:
            raise ValueError("the list of scenarios is empty")
        self.scenarios, self.runs = [*map(load_scenario, listed)], whole("runs", runs, 2)
        self.points: list[Point] = []
        self.workers: int | None = None
        self._saved: set[Path] = set()
        self._started = time.perf_counter()

    def add(self, steps: int, policy: Policy) -> Estimate:
        """Measure a policy after so many agent-steps. Return its ratio, with a 95% interval."""
        steps = whole("steps", steps, 0)
        ratio = self.ratio_of(policy)
        self.points.append(Point(steps, time.perf_counter() - self._started, ratio))
        return ratio

    def ratio_of(self, policy: Policy) -> Estimate:
        """Return a policy's ratio, and add no point. Internal."""
        return self._ratio(lambda scenario: policy)

    def ratio_from(self, regrets: Sequence[Floats]) -> Estimate:
        """Return the ratio of these regrets in each scenario's tuning episodes. Internal."""
        ratios = [*map(ratio_of, regrets, self._references, self.scenarios)]
        return geometric_mean(ratios, independent=False) if len(ratios) > 1 else ratios[0]

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the curve, with lines for the reference, its tuned form and our best team."""
        return self.plot_together({"in training": self}, axes)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write learning.csv and learning.png. A curve may always replace its own earlier files."""
        path = as_path(folder)
        overwrite = overwrite or path.resolve() in self._saved
        write_curve(self.data(self.points), path, overwrite, self.plot)
        self._saved.add(path.resolve())

    @staticmethod
    def plot_together(methods: Mapping[str, Any], axes: Any = None) -> "Figure":
        """Draw several methods, each with the mean of its training seeds and a band over them.

        Args:
            methods: By label, a curve, a path to its learning.csv, or a list of those. A `*` in a
                path stands for the seeds. All must be of the same scenario. The name of a method,
                such as "mappo", stands for the curves that the package has of it on that scenario.
                So does that of a long run on the leaderboard, such as "belief-100M".
            axes: Where to draw; by default in a new figure.
        """
        from coopmab_env.evaluation.reports.plots import learning_curves

        named = {label: given for label, given in methods.items() if _names_method(given)}
        curves = {label: _curves_in(methods[label]) for label in methods if label not in named}
        if not curves or not all(curves.values()):
            raise ValueError("give at least one curve, and no empty list, as in {'mine': curve}")
        games = {each.game: label for label, some in curves.items() for each in some if each.game}
        if len(games) > 1:
            who = " and ".join(map(repr, dict.fromkeys(games.values())))
            raise ValueError(f"the curves of {who} are of different scenarios; draw them apart")
        game = next(iter(games), "")  # which old files do not say
        curves |= {label: held_curves(method, game) for label, method in named.items()}
        return learning_curves({str(label): curves[label] for label in methods}, axes)

    @property
    def reference(self) -> str:
        """The name of the agent whose regret every ratio divides by."""
        return reference_agent(self.scenarios[0].rules)

    @functools.cached_property
    def _tuned_ratio(self) -> float:
        return self._ratio(lambda scenario: tuned_agent(scenario.rules)).value

    @functools.cached_property
    def _hand_made_ratio(self) -> float:
        """NaN if some scenario has no hand-made team that keeps to its channel."""
        ranked = [hand_made_by_merit(each, self.workers) for each in self.scenarios]
        if not all(ranked):
            return math.nan
        pairs = zip(ranked, self.scenarios, strict=True)
        return self.ratio_from([self._regrets(names[0], each) for names, each in pairs]).value

    @functools.cached_property
    def _references(self) -> list[Floats]:
        return [self._regrets(reference_agent(each.rules), each) for each in self.scenarios]

    def _ratio(self, policy_for: Callable[[Scenario], Policy]) -> Estimate:
        return self.ratio_from([self._regrets(policy_for(each), each) for each in self.scenarios])

    def _regrets(self, policy: Policy, scenario: Scenario) -> Floats:
        team = Team(policy, range(scenario.n_agents))
        evaluation = Evaluation(team, scenario, self.runs, TUNING_SEEDS, "auto", per_agent=False)
        return evaluation.run(Work(self.workers)).final_regret

    def data(self, points: list[Point]) -> CurveData:
        """Return some points on these episodes, with all that their picture shows. Internal."""
        if not points:
            raise ValueError("the curve has no points yet; call add first")
        settings = to_json([each.settings() for each in self.scenarios])
        first, n_more = self.scenarios[0], len(self.scenarios) - 1
        return CurveData(
            points=points,
            reference=self.reference,
            tuned=self._tuned_ratio,
            hand_made=self._hand_made_ratio,
            title=scenario_line(first) + (f", and {n_more} more" if n_more else ""),
            game="game-" + hashlib.sha256(settings.encode()).hexdigest()[:8],
            runs=self.runs,
        )


def write_curve(
    data: CurveData, folder: Path, overwrite: bool, draw: Callable[[], "Figure"]
) -> None:
    """Write a curve's table, and then its picture."""
    from coopmab_env.basics.drawing import write_picture

    for name in TABLE_FILE, PICTURE_FILE:
        check_free(folder / name, overwrite)
    write_atomically(folder / TABLE_FILE, to_csv(data.records()), overwrite=overwrite)
    write_picture(folder / PICTURE_FILE, draw, overwrite)


def _names_method(given: Any) -> bool:
    """Whether this is the name of a method. A file or a folder of that name comes first."""
    return isinstance(given, str) and given in held_labels() and not Path(given).exists()


def _curves_in(given: Any) -> list[CurveData]:
    if isinstance(given, list | tuple):
        return [data for each in given for data in _curves_in(each)]
    return [given.data(given.points)] if isinstance(given, Curve) else read_curves(given)
