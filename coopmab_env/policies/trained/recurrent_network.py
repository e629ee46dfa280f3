"""The recurrent network of the methods that learn from random weights, stated on the array API.

Training runs this code in JAX, and a policy file runs it in NumPy.

One small cell runs on every arm, with the same weights and a memory of its own. The arms see each
other only through means and maxima over all of them, so what the network learns about one arm holds
for every arm. The plain GRU, which treats the arms apart, is here to compare with.

Arrays are `[channels, N, S]`, for N arms and S seats, where a seat is one agent in one game. With
the seats last, the loops of both libraries run over contiguous memory.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from coopmab_env.basics.arrays import Tensor

Layers: TypeAlias = Mapping[str, Tensor]

BOUND = 4.0  # on the memory and on written numbers, without which long runs end in NaN
CODEBOOK_COLUMNS = 2  # that a codebook makes of a message, for each arm


@dataclasses.dataclass(frozen=True)
class Design:
    """All that a network is told of its game, and its own sizes.

    Attributes:
        columns: The columns of the rows by arm that it reads, apart from those of the messages.
        n_features: The size of the flat features if it is the plain GRU, and otherwise 0.
        n_arms, message_size, vocabulary, inbox: Those of the game that it was made for.
        has_codebook: Whether two learned matrices translate between the message and the arms' rows.
            Without them, entry c N + i of a message is wired to arm i.
        memory, hidden: The numbers of units, for each arm unless it is the plain GRU.
        products: How many of the hidden units are multiplied by a second linear layer.
        sees_bonus: Whether each arm's bonus for exploring is one more column.
    """

    columns: tuple[str, ...]
    n_features: int
    n_arms: int
    message_size: int
    vocabulary: int
    inbox: bool
    has_codebook: bool
    memory: int
    hidden: int
    products: int
    sees_bonus: bool

    @property
    def is_flat(self) -> bool:
        """Whether it is the plain GRU."""
        return self.n_features > 0

    @property
    def is_wired(self) -> bool:
        """Whether nothing in it belongs to one arm, so that it plays any number of them."""
        return not self.is_flat and not self.has_codebook

    @property
    def has_numbers(self) -> bool:
        """Whether it writes numbers, and not words or nothing."""
        return self.message_size > 0 and not self.vocabulary

    @property
    def message_width(self) -> int:
        """The entries that a message fills, W."""
        return self.message_size * max(1, self.vocabulary)

    @property
    def message_columns(self) -> int:
        """How many entries of a message each arm's cell reads and writes, C."""
        return CODEBOOK_COLUMNS if self.has_codebook else self.message_width // self.n_arms

    def memory_shape(self, n_arms: int) -> tuple[int, ...]:
        """Return the shape of one seat's memory."""
        return (self.memory,) if self.is_flat else (self.memory, n_arms)


class Inputs(NamedTuple):
    """What S seats observe in a round."""

    rows: Tensor  # [F, N, S]: the design's columns, and then any bonus
    messages: tuple[Tensor, ...]  # each [W, S]: the observed one, and the mean of any inbox
    features: Tensor | None  # [F, S], for the plain GRU


class Outputs(NamedTuple):
    """What the network makes of them."""

    heads: Tensor  # [2, N, S]: two numbers for each arm, to which each method gives its own meaning
    message: Tensor  # [k, S] numbers to send, or [k, vocabulary, S] scores of the words


class Layer(NamedTuple):
    """A matrix. Its entries start Gaussian, with the standard deviation gain / sqrt(n_inputs)."""

    gain: float
    n_outputs: int
    n_inputs: int


def layers_of(design: Design) -> dict[str, Layer]:
    """Return the matrices of a design. The network by arm also has the vector `gate_bias`."""
    memory, hidden = design.memory, design.hidden
    if design.is_flat:
        n_read = 1 + hidden + memory
        return {
            "embedding": Layer(1.0, hidden, 1 + design.n_features),
            "gates": Layer(0.7, 2 * memory, n_read),
            "candidate": Layer(0.7, memory, n_read),
            "outputs": Layer(0.1, 2 * design.n_arms + design.message_width, n_read),
        }
    n_columns = design.message_columns
    n_heard = n_columns * (2 if design.inbox else 1)
    n_read = 1 + len(design.columns) + design.sees_bonus + n_heard + memory
    n_written = n_columns * (2 if design.has_numbers and design.is_wired else 1)
    layers = {
        "hidden": Layer(1.0, hidden, n_read),
        "across": Layer(0.3, hidden, 2 * memory),
        "gate": Layer(0.3, memory, hidden),
        "candidate": Layer(0.7, memory, hidden + n_read),
        "outputs": Layer(0.1, 2 + n_written, hidden + n_read),
    }
    if design.products:
        layers["factor"] = Layer(1.0, design.products, n_read)
        layers["pooled"] = Layer(0.5, hidden, design.products)
    if design.has_codebook:
        width = design.message_width
        gain = 0.5 * width**0.5 if design.vocabulary else 0.5  # a word sets only one of its entries
        layers["reading"] = Layer(gain, n_columns * design.n_arms, width)
        layers["writing"] = Layer(1.5, width, n_columns * design.n_arms)
    return layers


@dataclasses.dataclass(frozen=True)
class Network:
    """A design in one library: `xp` is its array API, and `matmul` its product of two matrices."""

    design: Design
    xp: Any = np
    matmul: Callable[[Tensor, Tensor], Tensor] = np.matmul

    def __call__(self, weights: Layers, memory: Tensor, inputs: Inputs) -> tuple[Tensor, Outputs]:
        """Read one round, and return the new memory and the outputs."""
        design = self.design
        step = self._flat if design.is_flat else self._by_arm
        memory, heads, message = step(weights, memory, inputs)
        parts = (design.message_size, -1) if design.vocabulary else (message.shape[0],)
        return memory, Outputs(heads, self.xp.reshape(message, (*parts, message.shape[-1])))

    def _by_arm(self, weights: Layers, memory: Tensor, inputs: Inputs) -> tuple[Tensor, ...]:
        xp = self.xp
        heard = [self._read(weights, message, inputs.rows.shape[1]) for message in inputs.messages]
        seen = xp.concat([xp.ones_like(inputs.rows[:1]), inputs.rows, *heard])
        hidden = self._hidden(weights, seen, memory)

        # What is seen also reaches the memory by a linear path, so that it can average it exactly.
        gate = self.sigmoid(
            self.dense(weights["gate"], hidden) + weights["gate_bias"][:, None, None]
        )
        candidate = self.bounded(self.dense(3 * weights["candidate"], hidden, seen, memory))
        memory = memory + gate * (candidate - memory)

        outputs = self.dense(weights["outputs"], hidden, seen, memory)
        return memory, outputs[:2], self._write(weights, outputs[2:], heard)

    def _hidden(self, weights: Layers, seen: Tensor, memory: Tensor) -> Tensor:
        """Return each arm's hidden units, which also know a summary of all the arms' memories."""
        xp, n_products = self.xp, self.design.products
        read = xp.concat([seen, memory])
        across = self.dense(weights["across"], xp.mean(memory, axis=1), xp.max(memory, axis=1))
        hidden = self.soft_sign(self.dense(weights["hidden"], read) + across[:, None])
        if not n_products:
            return hidden

        # A product can weigh evidence by its precision, or measure how well two estimates agree.
        # The mean of the products over the arms then scales what each arm makes of this round.
        products = self.bounded(hidden[:n_products] * self.dense(2 * weights["factor"], read))
        hidden = xp.concat([products, hidden[n_products:]])
        pooled = self.soft_sign(self.dense(3 * weights["pooled"], xp.mean(products, axis=1)))
        return hidden + pooled[:, None] * self.soft_sign(hidden[::-1])

    def _read(self, weights: Layers, message: Tensor, n_arms: int) -> Tensor:
        """Turn a message `[W, S]` into columns `[C, N, S]`."""
        if self.design.has_codebook:
            message = self.dense(weights["reading"], message)
        return self.xp.reshape(message, (-1, n_arms, message.shape[-1]))

    def _write(self, weights: Layers, outputs: Tensor, heard: list[Tensor]) -> Tensor:
        """Turn the arms' last outputs into a message `[W, S]`."""
        design, xp = self.design, self.xp
        if design.has_numbers and design.is_wired:  # a gated change to what was heard
            new, gate = outputs[: design.message_columns], outputs[design.message_columns :]
            outputs = heard[-1] + self.sigmoid(2 * gate - 1) * (self.bounded(3 * new) - heard[-1])
        else:
            outputs = 4 * outputs
        n_columns, n_arms, n_seats = outputs.shape
        message = xp.reshape(outputs, (n_columns * n_arms, n_seats))
        if not design.has_codebook:
            return message
        message = self.dense(weights["writing"], message)
        return self.bounded(message) if design.has_numbers else message

    def _flat(self, weights: Layers, memory: Tensor, inputs: Inputs) -> tuple[Tensor, ...]:
        """A gated recurrent unit (Cho et al., 2014) on the flat features."""
        design, xp = self.design, self.xp
        ones = xp.ones_like(memory[:1])
        embedded = self.soft_sign(self.dense(weights["embedding"], ones, inputs.features))
        gates = self.sigmoid(self.dense(weights["gates"], ones, embedded, memory))
        reset, update = gates[: design.memory], gates[design.memory :]
        candidate = xp.tanh(self.dense(weights["candidate"], ones, embedded, reset * memory))
        memory = memory + update * (candidate - memory)

        outputs = self.dense(weights["outputs"], ones, embedded, memory)
        heads = xp.reshape(outputs[: 2 * design.n_arms], (2, design.n_arms, -1))
        message = outputs[2 * design.n_arms :]
        return memory, heads, self.bounded(3 * message) if design.has_numbers else 4 * message

    def dense(self, matrix: Tensor, *parts: Tensor) -> Tensor:
        """Apply a linear layer to the channels of all the parts."""
        xp = self.xp
        values = parts[0] if len(parts) == 1 else xp.concat(parts)
        result = self.matmul(matrix, xp.reshape(values, (values.shape[0], -1)))
        return xp.reshape(result, (matrix.shape[0], *values.shape[1:]))

    def bounded(self, values: Tensor) -> Tensor:
        """Squash softly into ±BOUND. Behind a hard clip a unit has no gradient, and gets stuck."""
        return values / self.xp.sqrt(1 + values * values * BOUND**-2)

    def soft_sign(self, values: Tensor) -> Tensor:
        """Squash into ±1, more cheaply than the hyperbolic tangent."""
        return values / (1 + abs(values))

    def sigmoid(self, values: Tensor) -> Tensor:
        """The logistic function, in a form that cannot overflow."""
        return 0.5 + 0.5 * self.xp.tanh(0.5 * values)
