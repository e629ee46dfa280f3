"""What an agent sees, and the few ways to reason across arms, in NumPy.

`tracing.seats` offers the same on symbols, which is how one formula serves every engine.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.game.dynamics.actions import as_shown
from coopmab_env.game.problem.rules import Rules

# What a formula computes with: a NumPy array, a number, or one of the compiler's symbols.
Value: TypeAlias = Any
NO_ARM = "its formula gave NaN or too large a number, or named an arm that does not exist"


class Neighbours:
    """A seat's inbox. Its rows are the first axis, so that they broadcast with the seat's values.

    There are `max_degree` rows. One whose neighbour was not heard, or does not exist, holds zeros.

    Attributes:
        messages: Each neighbour's, `[rows, ..., k]`. Slice it as you would `Seat.messages`.
        heard: 1 for each row that holds a message, `[rows, ..., 1]`.
    """

    def __init__(self, inbox: Floats, heard: Floats) -> None:
        seats = range(heard.ndim - 1)
        self.messages: Value = inbox.transpose(-2, *seats, -1)
        self.heard: Value = heard.transpose(-1, *seats)[..., None]

    def total(self, values: Value) -> Value:
        """Return the sum over all the rows, added in their order. True counts as 1."""
        values = np.broadcast_arrays(values, self.heard)[0]
        return values.cumsum(axis=0)[-1] if len(values) else values.sum(axis=0)

    def best(self, values: Value, *, by: Value) -> Value:
        """Return the values of the row that is highest in `by`. Ties go to the first row."""
        values, by, _ = np.broadcast_arrays(values, by, self.heard)
        if not len(values):
            return np.zeros(values.shape[1:], values.dtype)
        return np.take_along_axis(values, by.argmax(axis=0, keepdims=True), 0)[0]


class Seat:
    """Any number of agents' observations, with their memory and their random stream.

    A value is either per arm, `[..., N]`, or per seat, `[..., 1]`, so the two kinds broadcast. A
    value for each neighbour has one more axis in front. A method that meets NaN while choosing
    returns the arm -1, which no engine will play. An arm or place outside -N to N - 1 is an error,
    and a negative one counts from the end.

    Attributes:
        counts, means, last_arm: Per arm, as in the observation; with chosen talk also `unsent`.
        last_sample, collided, step, rank: Per seat.
        arms: Per arm, its number.
        messages: As in the observation. It compiles if it holds N numbers or one, and so do its
            slices of those lengths, such as `messages[..., :N]`. A word shows one-hot, so from a
            vocabulary of N it is a value per arm.
        neighbours: The inbox, in the form that compiles.
        inbox, heard: As in the observation. A formula that reads these is not compiled.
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
        self.counts: Value = fields.counts
        self.arms: Value = np.arange(rules.n_arms)
        self.means: Value = fields.means
        self.last_arm: Value = fields.last_arm
        self.unsent: Value = fields.unsent
        self.last_sample: Value = fields.last_sample[..., None]
        self.collided: Value = fields.collided[..., None]
        self.step: Value = fields.step[..., None]
        self.rank: Value = fields.rank[..., None]
        self.messages: Value = fields.messages
        self.inbox: Value = fields.inbox
        self.heard: Value = fields.heard
        self.neighbours = Neighbours(self.inbox, self.heard)
        self._n_asked = 0

    def highest(self, values: Value) -> Value:
        """Return the arm with the highest value. Ties go to the lower arm."""
        values = self._per_arm(values)
        return _unless_nan(values, values.argmax(axis=-1, keepdims=True), -1)

    def nth(self, values: Value, place: Value) -> Value:
        """Return the value at `place`, counted from 0 for the highest."""
        values = self._per_arm(values)
        return _unless_nan(values, self.at(np.sort(values)[..., ::-1], place), np.nan)

    def pick(self, values: Value, place: Value, *, lowest: Value) -> Value:
        """Return, of the `place + 1` arms highest in `values`, the one that is least in `lowest`.

        Ties in `values` go to the lower arm, and ties in `lowest` to the arm placed last.
        """
        place = self._checked(place, from_end=False)
        values, lowest = self._per_arm(values), self._per_arm(lowest)
        places = np.arange(int(np.max(place)) + 1)[::-1]  # argmin takes the first of a tie
        best = np.argsort(-1 * values, axis=-1, kind="stable")[..., places]
        candidates = np.where(places <= place, np.take_along_axis(lowest, best, -1), np.inf)
        first = places[0] - np.asarray(place, np.intp)  # which also wins if all are infinite
        arm = np.take_along_axis(best, np.maximum(candidates.argmin(-1, keepdims=True), first), -1)
        return _unless_nan(lowest, _unless_nan(values, arm, -1), -1)

    def total(self, values: Value) -> Value:
        """Return the sum over the arms, added in their order. True counts as 1."""
        return self._per_arm(values).cumsum(axis=-1)[..., -1:]

    def at(self, values: Value, arm: Value) -> Value:
        """Return one arm's value."""
        values, arm = np.broadcast_arrays(self._per_arm(values), self._checked(arm))
        return np.take_along_axis(values, arm[..., :1], -1) if arm.size else values[..., :1]

    def power(self, value: Value, exponent: int) -> Value:
        """Return a whole power, multiplied a factor at a time so that all engines round alike."""
        return math.prod([value] * exponent)

    def _per_arm(self, values: Value) -> Value:
        if np.shape(values) == self.counts.shape:
            return np.asarray(values)
        return np.broadcast_arrays(values, self.counts)[0]

    def _checked(self, place: Value, from_end: bool = True) -> Value:
        """Return arms or places as integers, if they all exist."""
        whole, n_arms = np.trunc(place), self.counts.shape[-1]
        if not np.all((whole >= -n_arms * from_end) & (whole < n_arms)):
            raise ValueError(NO_ARM)
        return np.asarray(place).astype(np.intp)

    def untried_first(self, index: Value) -> Value:
        """Return `index`, made infinite wherever the count is 0."""
        return np.where(self.counts > 0, index, np.inf)

    def after_opening(self, arm: Value, offset: Value = 0) -> Value:
        """Return arm (step + offset) mod N in the first N rounds, and `arm` afterwards."""
        n_arms = self.rules.n_arms
        return np.where(self.step < n_arms, (self.step + offset).astype(np.int64) % n_arms, arm)

    def of_time(self, function: Callable[[int], float]) -> Value:
        """Return any Python function of the rounds done, in the observations' dtype."""
        first = self.step.flat[0]
        if (self.step == first).all():
            return np.full(1, function(int(first)), self.counts.dtype)
        steps, inverse = np.unique(self.step, return_inverse=True)
        values = np.array([function(int(step)) for step in steps], self.counts.dtype)
        return values[inverse].reshape(self.step.shape)

    def uniform(self, *, per_arm: bool = True) -> Value:
        """Return fresh float32 draws from [0, 1), for each arm or else one for the seat."""
        return self._rng.random((self.counts if per_arm else self.step).shape, dtype=np.float32)

    def normal(self) -> Value:
        """Return a fresh standard normal draw for each arm."""
        return self._rng.standard_normal(self.counts.shape, dtype=np.float32)

    def recall(self, name: str, initial: Value) -> Value:
        """Return what the seat kept under `name`, or `initial` in an episode's first round."""
        kept = self._memory.get(name, initial)
        if self.step.all() and kept is not initial:
            return kept
        return np.where(self.step == 0, initial, kept)

    def keep(self, name: str, value: Value) -> None:
        """Keep a value for the next round. Give it the kind and dtype of its `initial`."""
        self._memory[name] = np.array(value)

    def earlier(self, name: str, value: Value, rounds: int = 1) -> Value:
        """Keep `value`, and return what it was `rounds` rounds ago, or 0 before the episode."""
        if rounds < 1:
            return value
        history, older = self._history(f"{name} earlier", rounds, zero_like(value))
        history.append(np.array(value))
        return older

    def _history(self, name: str, rounds: int, initial: Value) -> tuple[deque[Value], Value]:
        """Return a value's last rounds, to add this one to, and what it was `rounds` ago."""
        history = self._memory.setdefault(name, deque(maxlen=rounds))
        oldest = history[0] if len(history) == rounds else initial
        return history, np.where(self.step < rounds, initial, oldest)

    def ask(self, agent: Any, counts: Value, means: Value) -> Value:
        """Return the action of another agent that sees these estimates, and hears only itself."""
        self._n_asked += 1
        said, own_message = self._history(f"asked {self._n_asked}", self.rules.delay + 1, 0)
        observations = self._observations.copy()
        fields = self.rules.layout.unpack(observations)
        fields.counts[...], fields.means[...], fields.messages[...] = counts, means, own_message
        fields.inbox[...] = fields.heard[...] = 0
        action = agent.act(observations)
        message = action.get("message") if isinstance(action, Mapping) else None
        said.append(
            0 if message is None else np.array(as_shown(as_array(message), self.rules.vocabulary))
        )
        if not isinstance(action, Mapping):
            return as_array(action)[..., None]
        return {k: v if k == "message" else as_array(v)[..., None] for k, v in action.items()}


def zero_like(value: Value) -> Value:
    """Return 0 of a value's kind. `0 * value` would be NaN where the value is infinite."""
    return 0 * np.where(False, value, False)


def _unless_nan(values: Value, result: Value, otherwise: float) -> Value:
    missing = np.isnan(values)
    return np.where(missing.any(-1, keepdims=True), otherwise, result) if missing.any() else result
