"""Policy format 4: the weights of the recurrent network, and how they play in NumPy."""

import dataclasses
import math
from typing import Any

import numpy as np

from coopmab_env.basics.archive import write_versioned
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import listing
from coopmab_env.basics.files import PathLike
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.game.dynamics.arm_rows import arm_columns
from coopmab_env.game.dynamics.features import feature_size
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.recurrent_network import (
    Design,
    Inputs,
    Network,
    Outputs,
    layers_of,
)
from coopmab_env.policies.trained.recurrent_rules import (
    SHARPNESS,
    Bonus,
    columns_of,
    inputs_of,
    optimistic_scores,
)
from coopmab_env.policies.trained.weights import AnyWeights

_CELLS_IN_A_PIECE = 2560  # seats times arms, so that a piece's layers stay in the CPU's cache
_MOST_SEATS_IN_A_PIECE = 256


@dataclasses.dataclass(frozen=True, eq=False)
class RecurrentWeights(AnyWeights):
    """In a file each layer is an array of its own name, and all the rest is in the header.

    Attributes:
        layers: Those of `layers_of(design)`, and any that only training uses, such as a critic's.
        bonus: As training left it.
        is_optimistic: Whether the heads are beliefs, and an arm's score is its mean plus its bonus.
            Otherwise the first head gives the scores.
        draws_words: Whether a word is drawn from the softmax of its scores, or else the highest.
        channel: That of the game in which it learned to write messages, if the file says so.
        temperature: Arms are drawn from the softmax of the scores over this; 0 takes the highest.
        about: How it was trained, with the method and all its settings.
    """

    FORMAT = 4
    layers: dict[str, Floats]
    design: Design
    bonus: Bonus
    is_optimistic: bool
    draws_words: bool
    channel: str | None
    temperature: float
    about: dict[str, Any]

    def __post_init__(self) -> None:
        layers = {name: np.array(each, np.float32) for name, each in self.layers.items()}
        shapes: dict[str, tuple[int, ...]] = {
            name: (layer.n_outputs, layer.n_inputs)
            for name, layer in layers_of(self.design).items()
        }
        if not self.design.is_flat:
            shapes["gate_bias"] = (self.design.memory,)
        for name, shape in shapes.items():
            if layers[name].shape != shape or not np.isfinite(layers[name]).all():
                raise ValueError(f"{name} must be finite, and of the shape {shape}")
        if not all(map(math.isfinite, [*self.bonus, self.temperature])):
            raise ValueError("its bonus and its temperature must be finite")
        object.__setattr__(self, "layers", layers)

    @classmethod
    def from_file(cls, **values: Any) -> "RecurrentWeights":
        """Undo what `save` does."""
        layers = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
        header = {name: each for name, each in values.items() if name not in layers}
        design = header.pop("design")
        design = Design(**design | {"columns": tuple(design["columns"])})
        return cls(layers, design, Bonus(**header.pop("bonus")), **header)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        values = {name: each for name, each in vars(self).items() if name != "layers"}
        values |= {"design": dataclasses.asdict(self.design), "bonus": self.bonus._asdict()}
        write_versioned(path, self.FORMAT, values | self.layers, overwrite=overwrite)

    def needs(self, rules: Rules) -> dict[str, Any]:
        design = self.design
        needs: dict[str, Any] = {"talk": "chosen"} if "unsent" in design.columns else {}
        if not design.message_size:
            return needs
        size, vocabulary = design.message_size, design.vocabulary
        if design.is_wired and vocabulary:
            vocabulary = rules.n_arms
        elif design.is_wired:
            size = design.message_columns * rules.n_arms
        needs |= {"message_size": size, "vocabulary": vocabulary, "inbox": design.inbox}
        return needs if self.channel is None else needs | {"channel": self.channel}

    def check(self, rules: Rules) -> None:
        design = self.design
        if lacking := [name for name in design.columns if name not in arm_columns(rules)]:
            raise ValueError(f"its network reads {listing(lacking)}, which this game does not show")
        if not design.is_wired and rules.n_arms != design.n_arms:
            part = "flat network" if design.is_flat else "codebook"
            raise ValueError(f"its {part} is for {design.n_arms} arms, and not {rules.n_arms}")
        if design.is_flat and feature_size(rules) != design.n_features:
            raise ValueError(
                f"its flat network reads {design.n_features} features, but this game has "
                f"{feature_size(rules)}"
            )

    def choose(self, seat: Seat, temperature: float) -> Any:
        if not isinstance(seat.counts, np.ndarray):
            raise Declined("its network is quicker in NumPy's matrix products")
        seats, columns = seat.step.shape[:-1], columns_of(seat)
        outputs = self._think(seat, inputs_of(self.design, seat, columns, self.bonus))
        if self.is_optimistic:
            scores = optimistic_scores(outputs.heads, columns, self.bonus)
        else:
            scores = SHARPNESS * outputs.heads[0]
        if temperature:
            scores = scores + temperature * _gumbel(seat, scores.shape)
        arm = seat.highest(scores.T.reshape(seat.counts.shape))
        if not self.design.message_size:
            return arm

        message = outputs.message
        if self.design.vocabulary:
            luck = _gumbel(seat, message.shape) if self.draws_words else 0
            message = (message + luck).argmax(axis=1)
        return {"arm": arm, "message": message.T.reshape(*seats, -1)}

    def _think(self, seat: Seat, inputs: Inputs) -> Outputs:
        """Run the network on a piece of the seats at a time, and keep its memory in the seat."""
        n_arms, n_seats = inputs.rows.shape[1:]
        shape = self.design.memory_shape(n_arms)
        kept_shape = (*shape, *seat.step.shape)
        before = seat.recall("network", np.broadcast_to(np.float32(0), kept_shape))
        before = before.reshape(*shape, n_seats)

        network = _ArmByArm(self.design)
        size = min(max(1, _CELLS_IN_A_PIECE // n_arms), _MOST_SEATS_IN_A_PIECE)
        after, pieces = np.empty_like(before), []
        for first in range(0, n_seats, size):
            some = np.s_[..., first : first + size]
            own = Inputs(
                rows=inputs.rows[some],
                messages=tuple(message[some] for message in inputs.messages),
                features=None if inputs.features is None else inputs.features[some],
            )
            after[some], outputs = network(self.layers, before[some], own)
            pieces.append(outputs)
        seat.keep("network", after.reshape(kept_shape))
        return Outputs(*(np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True)))


class _ArmByArm(Network):
    """The network with a product of matrices for each arm, which BLAS keeps on one thread.

    More threads gain nothing on matrices so small. On a busy machine they wait for each other at
    every product, and a policy then plays about five times slower.
    """

    def dense(self, matrix: Floats, *parts: Floats) -> Floats:
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        result = np.empty((len(matrix), *values.shape[1:]), np.result_type(matrix, values))
        np.matmul(matrix, values.swapaxes(0, -2), out=result.swapaxes(0, -2))
        return result


def _gumbel(seat: Seat, shape: tuple[int, ...]) -> Floats:
    """Return noise with which the highest score is a draw from the scores' softmax."""
    waits: Floats = seat._rng.standard_exponential(shape, np.float32)
    return -np.log(np.maximum(waits, np.float32(1e-30)))
