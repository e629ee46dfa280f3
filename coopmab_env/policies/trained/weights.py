"""What every kind of trained weights offers."""

from typing import Any, ClassVar

from coopmab_env.basics.archive import write_versioned
from coopmab_env.basics.files import PathLike
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules


class AnyWeights:
    """One kind of weights. It knows its file's format, how it plays, and which games suit it."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    FORMAT: ClassVar[int]
    CAN_SAMPLE: ClassVar[bool] = True
    temperature: float
    about: dict[str, Any]

    def choose(self, seat: Seat, temperature: float) -> Any:
        """Return the action."""
        raise NotImplementedError

    def needs(self, rules: Rules) -> dict[str, Any]:
        """Return the form of communication that it was trained with."""
        return {}

    def check(self, rules: Rules) -> None:
        """Refuse a game that these weights cannot play."""

    def differences(self, trained: dict[str, Any], rules: Rules) -> list[str]:
        """Name what puts weights that were `trained` on that scenario into another formula."""
        if (model := trained["reward_model"]) != rules.reward_model:
            return [f"was trained on {model} rewards, but plays {rules.reward_model} ones"]
        kinds = "hidden", "visible"
        saw = trained.get("sensing", True) or trained.get("collision_flag", True)
        if rules.collisions and saw != (sees := rules.sensing or rules.collision_flag):
            return [f"was trained on {kinds[saw]} collisions, but plays {kinds[sees]} ones"]
        return []

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file."""
        write_versioned(path, self.FORMAT, vars(self), overwrite=overwrite)
