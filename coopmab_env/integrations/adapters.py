"""Trained models as agents. A model's library is imported only when it acts.

Observations `[..., D]` become a batch of B rows, one for each seat. `scores` lists what comes back.

    setting                  the model is called with
    features=True or False   [B, F] or [B, D]
    features="by-arm"        [B, N, F]
    hops above 0             [B / M, M, ...], and the graph's `edge_index`
    recurrent=True           any of those, and the state that it last returned, or None
"""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Floats, as_array
from coopmab_env.basics.checks import choice, real, required, whole
from coopmab_env.environments.engines import Sight
from coopmab_env.environments.features import in_form
from coopmab_env.game.dynamics.encodings import from_columns, from_scores
from coopmab_env.game.dynamics.forms import BY_ARM, Form, check_form, checked_form
from coopmab_env.game.problem.rules import Rules
from coopmab_env.integrations.memory import carried
from coopmab_env.integrations.sb3_models import SB3Model
from coopmab_env.integrations.scores import ScoreReader, scores_in
from coopmab_env.integrations.tensordicts import as_action, called, is_tensordict_policy
from coopmab_env.policies.generators import GLOBAL_DRAWS, left_as_they_were, torch_generators
from coopmab_env.policies.needs import FixedNeeds, require_needs

# Maps inputs [B, F], ranks [B] and its own memory (None in a first round) to inputs and memory.
Preprocess = Callable[[Floats, Array, Any], tuple[Any, Any]]
Needs = Mapping[str, Any] | Callable[[Rules], Mapping[str, Any]] | None


class _Adapter:
    """Turns observations into a model's rows, and keeps state for each set of seats."""

    preprocess: Preprocess | None
    needs: Needs
    can_memorise_places = True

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
        return self._adapter_rng

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        require_needs(self, rules)
        self._rules, self._adapter_rng = rules, np.random.default_rng(seed)
        self._memory: dict[bytes, dict[str, Any]] = {}

    @property
    def takes_sights(self) -> bool:
        """Whether `act` can be given the games in place of their observations. Internal."""
        return "act" not in vars(self) and type(self).act.__module__ == __name__  # type: ignore[attr-defined]

    def _rows(
        self, observations: Floats | Sight, form: Form, normalised: Any = None
    ) -> tuple[Any, Array, dict[str, Any]]:
        """Return the model's inputs, each seat's rounds done, and these seats' memory."""
        check_form(form, self._rules, math.prod(observations.shape[:-1]))
        if isinstance(observations, Sight):
            ranks, steps, inputs = observations.ranks, observations.steps, observations.shown(form)
        else:
            fields = self._rules.layout.unpack(observations)
            ranks, steps = fields.rank, fields.step
            inputs = in_form(form, observations, self._rules)
        memory = self._memory.setdefault(ranks.tobytes(), {})
        if not steps.any():
            memory.clear()
        rows = inputs.reshape(-1, *inputs.shape[ranks.ndim :])
        rows = rows if normalised is None else normalised(rows)
        if self.preprocess is not None:
            given = [rows, ranks.ravel().astype(np.int64)]
            made = carried(self.preprocess, given, memory.get("preprocess"), steps.ravel() == 0)
            if not isinstance(made, tuple) or len(made) != 2:
                raise ValueError(
                    "preprocess must return a pair: the inputs, and its memory or None"
                )
            rows, memory["preprocess"] = made
        return rows, steps, memory


@dataclasses.dataclass(kw_only=True)
class _ScoringAdapter(_Adapter):
    """Plays a model that maps inputs to flat actions."""

    features: bool | str = True
    recurrent: bool = False
    sample: bool | str | None = None
    temperature: float = 1.0
    preprocess: Preprocess | None = None
    needs: Needs = None
    hops: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.hops = whole("hops", self.hops, 0)
        if isinstance(self.features, str):
            self.features = checked_form(self.features)
        if isinstance(self.sample, str):
            self.sample = choice("part to sample", self.sample, ["arms", "words"])
        if self.sample is None:
            raise ValueError(
                f"{type(self).__name__} needs sample=True if the model was trained by drawing its "
                "actions, as in PPO, or sample=False if by taking its highest score, as in DQN"
            )
        self.temperature = real("temperature", self.temperature, low=1e-12)
        if self.temperature != 1 and not self.sample:
            raise ValueError("a temperature changes only what is drawn; pass sample=True with it")

    def act(self, observations: Floats | Sight) -> Any:
        form = BY_ARM if self.features == BY_ARM else bool(self.features)
        rows, steps, memory = self._rows(observations, form)
        return self._action(rows, steps, memory)

    def _action(self, rows: Any, steps: Array, memory: dict[str, Any]) -> Any:
        rules, seats, inputs = self._rules, steps.shape, [rows]
        if self.hops:
            if seats[-1:] != (rules.n_agents,):
                raise ValueError("a policy with hops must play every seat, as [..., M, D]")
            inputs = [rows.reshape(-1, rules.n_agents, *rows.shape[1:]), rules.edge_index]

        def remembering(batch: Any, state: Any) -> tuple[Floats, Any]:
            outputs, state = self._call([batch, *inputs[1:]], [state])
            return scores_in(outputs, bool(self.sample)), state

        if self.recurrent:
            starts = (steps[..., 0] if self.hops else steps).ravel() == 0
            scores, memory["state"] = carried(remembering, inputs[:1], memory.get("state"), starts)
        else:
            scores = scores_in(self._call(inputs, []), bool(self.sample))
        scores = scores.reshape(*seats, *scores.shape[2 if self.hops else 1 :])
        reader = ScoreReader(rules, self.sample or False, self.temperature, self.np_random)
        return reader.by_arm(scores, len(seats)) if self.features == BY_ARM else reader.flat(scores)

    def _call(self, inputs: list[Any], state: list[Any]) -> Any:
        raise NotImplementedError


@dataclasses.dataclass
class TorchPolicy(_ScoringAdapter):
    """A PyTorch module as an agent. It runs in eval mode, without gradients.

    Attributes:
        module: Maps inputs `[B, F]` to flat actions: arm scores `[B, N]`, followed by any message
            (with `vocabulary` scores for each word) and any choice to talk. It may instead score
            each of `jaxmarl_env`'s discrete actions. Of a tuple the first entry is taken, and of a
            distribution its logits or else its mean.
            A TorchRL or BenchMARL policy, recurrent or not, is called as it was in training.
        features: Whether the inputs are `features`, or else raw observations. With "by-arm" they
            are `[B, N, F]`. The module then returns the arms' scores, as `[B, N]` or `[B, N, 1]`,
            or `[B, N, 1 + C]` with each arm's part of the message or its score as a word. Where
            talk is chosen, the mean of one more column may give the log odds of talking.
        recurrent: If so, `module(inputs, state)` returns `(scores, state)`, and gets the state
            None in an episode's first round.
        sample: Whether to draw the arm and any words from the softmax of their scores, and talk by
            its log odds. False takes the highest, and "arms" or "words" draws only those. You must
            state it, as it was in training, because the wrong choice can multiply the regret.
        temperature: What is drawn has its scores divided by this first.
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
        self._is_torchrls = is_tensordict_policy(self.module)
        if any(map(torch.nn.parameter.is_lazy, self.module.parameters())):
            # A lazy layer draws its weights in its first call, and all copies must draw alike.
            super().reset(rules, 0)
            with _torch_seeded(np.random.default_rng(0)):
                self.act(np.zeros((1, rules.n_agents, rules.layout.size), np.float32))
            super().reset(rules, seed)

    def _action(self, rows: Any, steps: Array, memory: dict[str, Any]) -> Any:
        if self.hops or not self._is_torchrls:
            return super()._action(rows, steps, memory)
        if isinstance(self.sample, str) or self.temperature != 1:
            raise ValueError("a TorchRL policy draws for itself, so it takes only sample=True")
        games = steps.reshape(-1, *steps.shape[-1:] or [1])
        if steps.ndim == 1 and len(steps) % self._rules.n_agents == 0:  # the rows of `vector_env`
            games = steps.reshape(-1, self._rules.n_agents)
        inputs = self._tensor(rows).reshape(*games.shape, *rows.shape[1:])
        call = functools.partial(called, self.module, sample=bool(self.sample))
        with _in_eval_mode(self.module), _torch_seeded(self.np_random):
            given, memory["state"] = carried(
                call, [inputs], memory.get("state") or None, games[:, 0] == 0
            )
        return as_action(given, steps.shape, self._rules, self)

    def _call(self, inputs: list[Any], state: list[Any]) -> Any:
        import torch

        rows = self._tensor(inputs[0])
        graph = [torch.as_tensor(edges, device=rows.device) for edges in inputs[1:]]
        with _in_eval_mode(self.module):
            return self.module(rows, *graph, *state)

    def _tensor(self, values: Any) -> Any:
        import torch

        tensor = torch.from_numpy(values) if type(values) is np.ndarray else torch.as_tensor(values)
        held = itertools.chain(self.module.parameters(), getattr(self.module, "buffers", list)())
        return tensor.to(next((each for each in held if each.is_floating_point()), tensor))


@contextlib.contextmanager
def _in_eval_mode(module: Any) -> Iterator[None]:
    """Play a module as for a test, and then put each of its parts back in the mode that it had."""
    import torch

    parts = module.modules() if hasattr(module, "modules") else []
    in_training = [part for part in parts if getattr(part, "training", False)]
    try:
        if in_training:
            with contextlib.suppress(NotImplementedError):  # an exported module has one mode
                module.eval()
        with torch.no_grad():
            yield
    finally:
        for part in in_training:
            part.training = True


@contextlib.contextmanager
def _torch_seeded(rng: np.random.Generator) -> Iterator[None]:
    """Let a model draw from PyTorch's global generators, as if they were the adapter's own."""
    generators, seed = torch_generators(), int(rng.integers(2**63))
    with GLOBAL_DRAWS, left_as_they_were(generators):
        for generator in generators.values():
            generator.manual_seed(seed)
        yield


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
            that explored by its own randomness may never leave its first arm without it. Noise
            from outside the policy, such as TD3's `action_noise`, is never added.
        features: Whether it takes `features`, or "by-arm". By default its observation space tells.
        normalize: Its `VecNormalize`, or the file that one saved, of which no code is run. By
            default that of the model's own environment, if it has one. False applies none.
        preprocess: As for `TorchPolicy`. It comes before the normalisation, unless that fits only
            the inputs as they were, as when frames were normalised and then stacked.
        needs: As for `TorchPolicy`.
    """

    model: Any
    _: dataclasses.KW_ONLY
    sample: bool = True
    features: bool | str | None = None
    normalize: Any = None
    preprocess: Preprocess | None = None
    needs: Needs = None

    def __post_init__(self) -> None:
        super().__post_init__()
        SB3Model.of(self.model, self.normalize)  # which refuses a bad file at once

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        super().reset(rules, seed)
        self._model = SB3Model.of(self.model, self.normalize)
        self._features = self._model.takes_features(rules, self.features, bool(self.preprocess))

    def act(self, observations: Floats | Sight) -> Any:
        first = self._model.scaled if self._model.scales_frames else None
        rows, steps, memory = self._rows(observations, self._features, first)
        rows = as_array(rows) if first else self._model.scaled(as_array(rows))
        own_noise = self._model.own_noise(memory, len(rows), self.sample)
        with _torch_seeded(self.np_random), _in_eval_mode(self._model.actor), own_noise:
            starts = steps.ravel() == 0
            rng = self.np_random if self.sample else None
            actions, memory["state"] = self._model.predict(rows, memory.get("state"), starts, rng)
        actions = actions.reshape((*steps.shape, *actions.shape[1:]))
        if hasattr(self._model.actions, "nvec"):
            return from_columns(actions, self._rules)
        if self._model.actions.shape:
            return from_scores(actions, self._rules, "the model's action", self)
        return actions

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the model's environment and buffers, which are large and may not pickle."""
        slim = SB3Model.of(self.model, self.normalize)
        return {**vars(self), "model": slim, "normalize": None, "_model": slim}
