"""What a way to train offers to the code that looks after its runs, and how it states settings."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import choice, real, whole
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.learning.training.population import Players
from coopmab_env.policies.trained.weights import AnyWeights


@dataclasses.dataclass(frozen=True)
class Settings:
    """A method's settings, each of which is declared by `setting`."""

    UNDER_COLLISIONS: ClassVar[Mapping[str, Any]] = {}  # the defaults that differ there

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = field.metadata["check"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, value)

    @classmethod
    def changed(cls, name: str, default: Any) -> Any:
        """Return one of these settings with another default, for a subclass."""
        return dataclasses.field(default=default, metadata=cls.__dataclass_fields__[name].metadata)


def setting(
    default: Any, about: str, low: float = 0, high: float = 1e6, among: Sequence[str] = ()
) -> Any:
    """Return a field that holds a number of the default's type, or else one of some words."""
    check: Callable[..., Any]
    if among:
        check = functools.partial(choice, options=among)
    elif isinstance(default, int):
        check = functools.partial(whole, low=int(low), high=int(high))
    else:
        check = functools.partial(real, low=low, high=high)
    return dataclasses.field(default=default, metadata={"about": about, "check": check})


class Method(abc.ABC):
    """A way to train on some scenarios. It refuses, when it is made, those that it does not cover.

    A state holds all that one training seed carries from update to update. It is never changed in
    place, and it counts its updates in `done`.

    Attributes:
        updates: How many a whole run makes.
        pulls: The agent-steps that each of them plays.
        device: Where the arithmetic runs, in words.
    """

    SETTINGS: ClassVar[type[Settings]] = Settings
    NEEDS_JAX: ClassVar[bool] = True
    STARTS_AT_RANDOM: ClassVar[bool] = False
    updates: int
    pulls: int
    device = "the CPU"

    @abc.abstractmethod
    def __init__(self, scenarios: Sequence[Scenario], settings: Any, steps: int | None) -> None: ...

    @abc.abstractmethod
    def first(self, seed: int) -> Any:
        """Return a seed's state before any update."""

    @abc.abstractmethod
    def advanced(self, states: list[Any], count: int, players: Players) -> list[Any]:
        """Return the states of some seeds, which have all come as far, `count` updates later."""

    @abc.abstractmethod
    def weights(self, state: Any, about: dict[str, Any]) -> AnyWeights:
        """Return the policy's weights as a policy file holds them."""

    @abc.abstractmethod
    def arrays(self, state: Any) -> dict[str, Any]:
        """Return the state for a checkpoint."""

    @abc.abstractmethod
    def restored(self, arrays: dict[str, Any], first: Any) -> Any:
        """Return the state of a checkpoint, which is laid out as the `first` one is."""

    def regrets(self, state: Any, episodes: Episodes, players: Players) -> list[Floats] | None:
        """Return each scenario's regrets, if there is a quicker way than to play the policy."""
        return None

    def losses(self, state: Any) -> dict[str, float]:
        """Return the parts of the latest loss, by name."""
        return {}

    def has_diverged(self, state: Any) -> bool:
        """Whether an update gave weights that are not finite. The state holds those before it."""
        return False
