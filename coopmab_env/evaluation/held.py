"""What the package holds of its training methods, so that no user has to train them again.

The folder `held_runs/GAME/LABEL` has each training seed's learning curve, and their scores. The
label is the method's name, or for a long run a name such as `belief-100M`.
`scripts/train_table.py` writes these folders.
"""

import dataclasses
import json
from pathlib import Path

from coopmab_env.basics.tables import to_json
from coopmab_env.evaluation.results.curve_files import CurveData, read_curves
from coopmab_env.evaluation.results.statistics import Estimate

FOLDER = Path(__file__).with_name("held_runs")
SCORES_FILE = "scores.json"
LONG_STEPS = 100_000_000  # which the best method of each game is given too
_LONG_SUFFIX = "-100M"
_ESTIMATES = "regret", "over_hand_made"


def label_of(method: str, steps: int) -> str:
    """Return the name under which users find the runs of a method."""
    return method + _LONG_SUFFIX if steps >= LONG_STEPS else method


@dataclasses.dataclass(frozen=True)
class Scores:
    """How the training seeds of one method scored on one scenario.

    Attributes:
        steps: Of each training run.
        runs: The episodes that each seed's policy played.
        regret: The group's, with an interval over seeds and episodes.
        over_hand_made: That regret over the best hand-made team's, paired by episode.
    """

    scenario: str
    method: str
    steps: int
    runs: int
    seeds: list[int]
    seed_regrets: list[float]
    minutes: list[float]
    regret: Estimate
    over_hand_made: Estimate

    @property
    def label(self) -> str:
        """The name of their row on the leaderboard."""
        return label_of(self.method, self.steps)

    def save(self, folder: Path) -> None:
        """Write them to a folder."""
        fields = vars(self).copy()
        for name in _ESTIMATES:
            estimate = fields[name]
            fields[name] = [estimate.value, estimate.margin, estimate.low, estimate.high]
        (folder / SCORES_FILE).write_text(to_json(fields) + "\n", "utf-8")

    @classmethod
    def load(cls, folder: Path) -> "Scores":
        """Read what `save` wrote."""
        fields = json.loads((folder / SCORES_FILE).read_text("utf-8"))
        for name in _ESTIMATES:
            value, margin, low, high = fields[name]
            fields[name] = Estimate(value, margin).between(low, high)
        return cls(**fields)


def held_scores() -> list[Scores]:
    """Return the scores of every method on every scenario where it was trained."""
    return [Scores.load(path.parent) for path in sorted(FOLDER.glob(f"*/*/{SCORES_FILE}"))]


def held_labels() -> list[str]:
    """Return the labels that have runs on some scenario."""
    return sorted({path.parent.name for path in FOLDER.glob(f"*/*/{SCORES_FILE}")})


def held_curves(label: str, game: str) -> list[CurveData]:
    """Return a label's curve for each training seed, on the scenario that has this digest."""
    paths = sorted(FOLDER.glob(f"*/{label}/seed-*.csv"))
    curves = [curve for path in paths for curve in read_curves(path) if curve.game == game]
    if not curves:
        trained = ", ".join(each.scenario for each in held_scores() if each.label == label)
        method = label.replace(_LONG_SUFFIX, f" --steps {LONG_STEPS}")
        raise ValueError(
            f"the package has curves of {label} only on {trained}. For your scenario, run "
            f"coopmab train --method {method}, and give the folder that it writes"
        )
    return curves
