"""Trained models as agents. A model's library is imported only when it acts."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Floats, as_array
from coopmab_env.basics.checks import required, warn, whole
from coopmab_env.environments.features import features
from coopmab_env.game.dynamics.encodings import (
    flat_size,
    from_choice,
    from_columns,
    from_scores,
    n_choices,
)
from coopmab_env.game.problem.rules import Fields, Rules
from coopmab_env.integrations.sb3_models import SB3Model
from coopmab_env.policies.isolation.generators import GLOBAL_TORCH
from coopmab_env.policies.needs import FixedNeeds, require_needs

# Maps inputs [B, F], ranks [B] and its own memory (None in a first round) to inputs and memory.
Preprocess = Callable[[Floats, Array, Any], tuple[Any, Any]]
Needs = Mapping[str, Any] | Callable[[Rules], Mapping[str, Any]] | None


class _Adapter:
    """Turns observations into a model's rows, and keeps state for each set of seats."""

    preprocess: Preprocess | None
    needs: Needs

    def __post_init__(self) -> None:
        if isinstance(self.needs, Mapping):
            self.needs = FixedNeeds(self.needs)
        elif self.needs is not None and not callable(self.needs):
            raise ValueError(
                f"needs must be a dict, or a function of the rules, got {self.needs!r}"
            )

    @property
    def np_random(self) -> np.random.Generator:
        """The adapter's own draws."""
        return self._rng

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        require_needs(self, rules)
        self._rules, self._rng = rules, np.random.default_rng(seed)
        self._memory: dict[bytes, dict[str, Any]] = {}

    def _rows(self, observations: Floats, scaled: bool) -> tuple[Any, Fields, dict[str, Any]]:
        """Return the model's inputs, the observations' fields, and these seats' memory."""
        fields = self._rules.layout.unpack(observations)
        memory = self._memory.setdefault(fields.rank.tobytes(), {})
        if not fields.step.any():
            memory.clear()
        inputs = features(observations, self._rules) if scaled else as_array(observations)
        rows = inputs.reshape(-1, inputs.shape[-1])
        rows = self._before_preprocess(rows)
        if self.preprocess is not None:
            ranks = fields.rank.reshape(-1).astype(np.int64)
            made = self.preprocess(rows, ranks, memory.get("preprocess"))
            if not isinstance(made, tuple) or len(made) != 2:
                raise ValueError(
                    "preprocess must return a pair: the inputs, and its memory or None"
                )
            rows, memory["preprocess"] = made
        return rows, fields, memory

    def _before_preprocess(self, rows: Floats) -> Floats:
        return rows


@dataclasses.dataclass(kw_only=True)
class _ScoringAdapter(_Adapter):
    """Plays a model that maps inputs to flat actions."""

    features: bool = True
    recurrent: bool = False
    sample: bool = False
    preprocess: Preprocess | None = None
    needs: Needs = None
    hops: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.hops = whole("hops", self.hops, 0)

    def act(self, observations: Floats) -> Any:
        rules, (rows, fields, memory) = self._rules, self._rows(observations, self.features)
        inputs = [rows]
        if self.hops:
            if fields.rank.shape[-1:] != (rules.n_agents,):
                raise ValueError("a policy with hops must play every seat, as [..., M, D]")
            inputs = [rows.reshape(-1, rules.n_agents, *rows.shape[1:]), rules.edge_index]
        outputs = self._call(inputs, [memory.get("state")] * self.recurrent)
        if self.recurrent:
            outputs, memory["state"] = outputs
        scores = _scores_in(outputs)
        scores = scores.reshape(*fields.rank.shape, *scores.shape[1 + bool(self.hops) :])
        if scores.shape[-1:] == (n_choices(rules),) != (flat_size(rules),):
            return self._from_choices(scores)
        if rules.vocabulary and n_choices(rules) == flat_size(rules):
            warn("the model's scores are read as a flat action, though as many could be joint ones")
        if self.sample:
            chosen = scores[..., : rules.n_arms + rules.layout.message_size * rules.vocabulary]
            chosen += self._rng.gumbel(size=chosen.shape)
            if rules.talk == "chosen":
                scores[..., -1] += self._rng.logistic(size=fields.rank.shape)
        return from_scores(scores, rules, "the module's output", self)

    def _from_choices(self, scores: Floats) -> Any:
        """Read a score for each of `jaxmarl_env`'s discrete actions."""
        if np.isnan(scores).any():
            raise ValueError("the module's output holds NaN")
        if self.sample:
            scores = scores + self._rng.gumbel(size=scores.shape)
        return from_choice(scores.argmax(axis=-1), self._rules)

    def _call(self, inputs: list[Any], state: list[Any]) -> Any:
        raise NotImplementedError


def _scores_in(outputs: Any) -> Floats:
    """Return a copy of a model's scores. They may come first in a tuple, or as a distribution."""
    outputs = outputs[0] if isinstance(outputs, tuple | list) else outputs
    if hasattr(outputs, "log_prob"):
        outputs = outputs.logits if hasattr(outputs, "logits") else outputs.mean
        outputs = outputs() if callable(outputs) else outputs
    if not hasattr(outputs, "shape"):
        raise ValueError(f"the model must return scores, but returned a {type(outputs).__name__}")
    return np.array(as_array(outputs.float() if hasattr(outputs, "float") else outputs))


@dataclasses.dataclass
class TorchPolicy(_ScoringAdapter):
    """A PyTorch module as an agent. It runs in eval mode, without gradients.

    Attributes:
        module: Maps inputs `[B, F]` to flat actions: arm scores `[B, N]`, followed by any message
            (with `vocabulary` scores for each word) and any choice to talk. It may instead score
            each of `jaxmarl_env`'s discrete actions. Of a tuple the first entry is taken, and of a
            distribution its logits or else its mean.
        features: Whether the inputs are `features`, or else raw observations.
        recurrent: If so, `module(inputs, state)` returns `(scores, state)`, and gets the state
            None in an episode's first round.
        sample: Whether to draw the arm and any words from the softmax of their scores, and talk by
            its log odds, or else take the highest.
        preprocess: `preprocess(inputs, ranks, memory)` returns `(inputs, memory)`, to stack frames
            or add agent ids. The memory is None in an episode's first round.
        needs: The communication that it was trained with, such as `{"channel": "none",
            "message_size": 4}`. Evaluation gives it that form of the same episodes.
        hops: For a graph network, the number of links across which a seat reads. The module is then
            called as `module(x, edge_index)`, with `x` as `[B, M, F]`.
    """

    module: Any

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        import torch

        super().reset(rules, seed)
        if any(map(torch.nn.parameter.is_lazy, self.module.parameters())):
            # A lazy layer draws its weights in its first call, which must come before any copy.
            self.act(np.zeros((1, rules.n_agents, rules.layout.size), np.float32))
            super().reset(rules, seed)

    def _call(self, inputs: list[Any], state: list[Any]) -> Any:
        import torch

        rows, *graph = map(torch.as_tensor, inputs)
        rows = rows.to(next(self.module.parameters(), rows))
        in_training = [part for part in self.module.modules() if part.training]
        try:
            self.module.eval()
            with torch.no_grad():
                return self.module(rows, *(edges.to(rows.device) for edges in graph), *state)
        finally:
            for part in in_training:
                part.training = True


@dataclasses.dataclass
class JaxPolicy(_ScoringAdapter):
    """A JAX function as an agent, such as `jax.jit(lambda x: network.apply(params, x))`.

    Attributes:
        function: Maps inputs `[B, F]` to flat actions, as `TorchPolicy`'s module does. The other
            attributes are those of `TorchPolicy` too.
    """

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        required("jax", "JaxPolicy", "jax")
        super().__post_init__()

    def _call(self, inputs: list[Any], state: list[Any]) -> Any:
        import jax.numpy as jnp

        return self.function(*map(jnp.asarray, inputs), *state)


@dataclasses.dataclass
class SB3Policy(_Adapter):
    """A Stable-Baselines3 model, recurrent or not, as an agent.

    Attributes:
        sample: Whether to draw the action as in training, or else take the likeliest. A policy
            that explored by its own randomness may never leave its first arm without it.
        features: Whether it takes `features`. By default its observation space tells.
        normalize: Its `VecNormalize`, or the file that one saved (a pickle: trust its source). By
            default that of the model's own environment, if it has one. False applies none.
        preprocess: As for `TorchPolicy`. It comes before the normalisation, unless that fits only
            the inputs as they were, as when frames were normalised and then stacked.
        needs: As for `TorchPolicy`.
    """

    model: Any
    _: dataclasses.KW_ONLY
    sample: bool = True
    features: bool | None = None
    normalize: Any = None
    preprocess: Preprocess | None = None
    needs: Needs = None

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        self._model = SB3Model.of(self.model, self.normalize)
        self._features = self._model.takes_features(rules, self.features, bool(self.preprocess))

    def act(self, observations: Floats) -> Any:
        import torch

        rows, fields, memory = self._rows(observations, self._features)
        rows = as_array(rows) if self._model.scales_frames else self._model.scaled(as_array(rows))
        starts = fields.step.reshape(-1) == 0
        with GLOBAL_TORCH, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._rng.integers(2**63)))
            actions, memory["state"] = self._model.predict(
                rows, memory.get("state"), starts, self._rng if self.sample else None
            )
        actions = actions.reshape((*fields.rank.shape, *actions.shape[1:]))
        if hasattr(self._model.actions, "nvec"):
            return from_columns(actions, self._rules)
        if self._model.actions.shape:
            return from_scores(actions, self._rules, "the model's action", self)
        return actions

    def _before_preprocess(self, rows: Floats) -> Floats:
        return self._model.scaled(rows) if self._model.scales_frames else rows

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the model's environment and buffers, which are large and may not pickle."""
        slim = SB3Model.of(self.model, self.normalize)
        return {**vars(self), "model": slim, "normalize": None, "_model": slim}
