"""What an agent sees, and the few ways to reason across arms, in NumPy.

`tracing.seats` offers the same on symbols, which is how one formula serves every engine.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import as_array
from coopmab_env.game.problem.rules import Rules

# What a formula computes with: a NumPy array, a number, or one of the compiler's symbols.
Value: TypeAlias = Any
NO_ARM = "its formula gave NaN or too large a number, or named an arm that does not exist"


class Seat:
    """Any number of agents' observations, with their memory and their random stream.

    A value is either per arm, `[..., N]`, or per seat, `[..., 1]`, so the two kinds broadcast. A
    method that meets NaN while choosing returns the arm -1, which no engine will play. An arm
    or place outside -N to N - 1 is an error, and a negative one counts from the end.

    Attributes:
        counts, means, last_arm: Per arm, as in the observation; with chosen talk also `unsent`.
        last_sample, collided, step, rank: Per seat.
        arms: Per arm, its number.
        messages: As in the observation. It compiles if it holds N numbers or one, and so do its
            slices of those lengths, such as `messages[..., :N]`.
        inbox, heard: As in the observation. A formula that reads them is not compiled.
    """

    def __init__(
        self,
        observations: ArrayLike,
        rules: Rules,
        rng: Any = None,
        memory: dict[bytes, dict[str, Any]] | None = None,
    ) -> None:
        self._observations = as_array(observations)
        self._fields = fields = rules.layout.unpack(self._observations)
        self.rules, self._rng = rules, rng
        self._memory = {} if memory is None else memory.setdefault(fields.rank.tobytes(), {})
        self.counts: Any = fields.counts
        self.arms: Any = np.arange(rules.n_arms)
        self.means: Any = fields.means
        self.last_arm: Any = fields.last_arm
        self.unsent: Any = fields.unsent
        self.last_sample: Any = fields.last_sample[..., None]
        self.collided: Any = fields.collided[..., None]
        self.step: Any = fields.step[..., None]
        self.rank: Any = fields.rank[..., None]
        self.messages: Any = fields.messages
        self.inbox: Any = fields.inbox
        self.heard: Any = fields.heard

    def highest(self, values: Any) -> Any:
        """Return the arm with the highest value. Ties go to the lower arm."""
        values = np.broadcast_to(values, self.counts.shape)
        return _unless_nan(values, values.argmax(axis=-1, keepdims=True), -1)

    def nth(self, values: Any, place: Any) -> Any:
        """Return the value at `place`, counted from 0 for the highest."""
        return _unless_nan(values, self.at(np.sort(values)[..., ::-1], place), np.nan)

    def pick(self, values: Any, place: Any, *, lowest: Any) -> Any:
        """Return, of the `place + 1` arms highest in `values`, the one that is least in `lowest`.

        Ties in `values` go to the lower arm, and ties in `lowest` to the arm placed last.
        """
        place = self._checked(place, from_end=False)
        places = np.arange(int(np.max(place)) + 1)[::-1]  # argmin takes the first of a tie
        best = np.argsort(-values, axis=-1, kind="stable")[..., places]
        candidates = np.where(places <= place, np.take_along_axis(lowest, best, -1), np.inf)
        first = places[0] - np.asarray(place, np.intp)  # which also wins if all are infinite
        arm = np.take_along_axis(best, np.maximum(candidates.argmin(-1, keepdims=True), first), -1)
        return _unless_nan(lowest, _unless_nan(values, arm, -1), -1)

    def total(self, values: Any) -> Any:
        """Return the sum over the arms, added in their order. True counts as 1."""
        return np.broadcast_to(values, self.counts.shape).cumsum(axis=-1)[..., -1:]

    def at(self, values: Any, arm: Any) -> Any:
        """Return one arm's value."""
        return np.take_along_axis(values, np.broadcast_to(self._checked(arm), self.step.shape), -1)

    def _checked(self, place: Any, from_end: bool = True) -> Any:
        """Return arms or places as integers, if they all exist."""
        whole, n_arms = np.trunc(place), self.counts.shape[-1]
        if not np.all((whole >= -n_arms * from_end) & (whole < n_arms)):
            raise ValueError(NO_ARM)
        return np.asarray(place).astype(np.intp)

    def untried_first(self, index: Any) -> Any:
        """Return `index`, made infinite wherever the count is 0."""
        return np.where(self.counts > 0, index, np.inf)

    def after_opening(self, arm: Any, offset: Any = 0) -> Any:
        """Return arm (step + offset) mod N in the first N rounds, and `arm` afterwards."""
        n_arms = self.rules.n_arms
        return np.where(self.step < n_arms, (self.step + offset).astype(np.int64) % n_arms, arm)

    def of_time(self, function: Callable[[int], float]) -> Any:
        """Return any Python function of the rounds done, in the observations' dtype."""
        first = self.step.flat[0]
        if (self.step == first).all():
            return np.full(1, function(int(first)), self.counts.dtype)
        steps, inverse = np.unique(self.step, return_inverse=True)
        values = np.array([function(int(step)) for step in steps], self.counts.dtype)
        return values[inverse].reshape(self.step.shape)

    def uniform(self, *, per_arm: bool = True) -> Any:
        """Return fresh float32 draws from [0, 1), for each arm or else one for the seat."""
        return self._rng.random((self.counts if per_arm else self.step).shape, dtype=np.float32)

    def normal(self) -> Any:
        """Return a fresh standard normal draw for each arm."""
        return self._rng.standard_normal(self.counts.shape, dtype=np.float32)

    def recall(self, name: str, initial: Any) -> Any:
        """Return what the seat kept under `name`, or `initial` in an episode's first round."""
        kept = self._memory.get(name, initial)
        return (
            kept
            if self.step.all() and kept is not initial
            else np.where(self.step == 0, initial, kept)
        )

    def keep(self, name: str, value: Any) -> None:
        """Keep a value for the next round. Give it the kind and dtype of its `initial`."""
        self._memory[name] = np.array(value)

    def earlier(self, name: str, value: Any, rounds: int = 1) -> Any:
        """Keep `value`, and return what it was `rounds` rounds ago, or 0 before the episode."""
        zero = 0 * value
        for age in range(rounds):
            older = self.recall(f"{name} {age}", zero)
            self.keep(f"{name} {age}", value)
            value = older
        return value

    def ask(self, agent: Any, counts: Any, means: Any) -> Any:
        """Return the action of another agent that sees these estimates, and no messages."""
        observations = self._observations.copy()
        fields = self.rules.layout.unpack(observations)
        fields.counts[...], fields.means[...] = counts, means
        fields.messages[...] = fields.inbox[...] = fields.heard[...] = 0
        action = agent.act(observations)
        if not isinstance(action, Mapping):
            return as_array(action)[..., None]
        return {k: v if k == "message" else as_array(v)[..., None] for k, v in action.items()}


def _unless_nan(values: Any, result: Any, otherwise: float) -> Any:
    missing = np.isnan(values)
    return np.where(missing.any(-1, keepdims=True), otherwise, result) if missing.any() else result
