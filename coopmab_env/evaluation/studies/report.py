"""A study as a table, a picture and files."""

import dataclasses
import json
from typing import TYPE_CHECKING, Any

from coopmab_env.basics import tables
from coopmab_env.basics.files import PathLike, as_path, check_free
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.studies.words import Meaning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_FILE = "study.png"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study(Report):
    """What `study` found. Print it for the table; `report[label]` is a row, as in a comparison.

    Attributes:
        policy: The name of the policy that was studied.
        left_out: A sentence for each reason why something was not played.
        findings: A sentence for each finding.
        words: With words, the information in each word of a message about each subject.
    """

    policy: str
    left_out: list[str]
    findings: list[str]
    words: list[Meaning]

    def to_json(self) -> str:
        """Return a comparison's JSON, with the findings and the words too."""
        words = [_record(each) for each in self.words]
        more = {"left_out": self.left_out, "findings": self.findings, "words": words}
        return tables.to_json(json.loads(super().to_json()) | more)

    def plot(self, axes: Any = None) -> "Figure":
        """Draw each row's regret on these axes. In a new figure, draw the words beside it."""
        from coopmab_env.evaluation.studies.picture import picture

        return picture(self.rows, self.words, self.policy, axes)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write a comparison's files, and the study's picture."""
        from coopmab_env.basics.drawing import write_picture

        check_free(as_path(folder, PICTURE_FILE), overwrite)
        super().save(folder, overwrite=overwrite)
        write_picture(as_path(folder, PICTURE_FILE), self.plot, overwrite)

    def _caption(self) -> list[str]:
        about, runs = super()._caption()
        return [f"{self.policy}: {about}", runs]

    def _notes(self) -> list[str]:
        return super()._notes() + self.left_out

    def _paragraphs(self) -> list[list[str]]:
        return [self._notes(), self.findings]


def _record(meaning: Meaning) -> dict[str, Any]:
    return meaning._asdict() | {
        "bits": meaning.bits.value,
        "margin": meaning.bits.margin,
        "seed_bits": [bits.value for bits in meaning.seed_bits],
    }
