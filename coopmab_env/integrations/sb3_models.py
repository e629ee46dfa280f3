"""What it takes to play a Stable-Baselines3 model as it was trained."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.game.dynamics.arm_rows import arm_columns
from coopmab_env.game.dynamics.encodings import column_sizes
from coopmab_env.game.dynamics.features import ARM_FEATURES, feature_size
from coopmab_env.game.dynamics.forms import BY_ARM, Form, shape_of
from coopmab_env.game.problem.rules import Rules
from coopmab_env.integrations.sb3_statistics import read_statistics


@dataclasses.dataclass
class SB3Model:
    """The parts of a model that act, without its environment and buffers.

    Attributes:
        actor: Has SB3's `predict`.
        exploration: DQN's chance of a random action.
        scaling: `VecNormalize`'s mean, standard deviation and clip, if it scaled observations.
        last_input: The last one in training, if it may show a normalisation that we were not given.
        noise_rounds: With `use_sde`, for how many rounds its noise was kept in training.
    """

    actor: Any
    observations: Any
    actions: Any
    exploration: float
    scaling: tuple[Array, Array, float] | None
    last_input: Array | None
    noise_rounds: int = 0

    @classmethod
    def of(cls, model: Any, normalize: Any) -> "SB3Model":
        """Take a model apart. `normalize` is as for `SB3Policy`."""
        if isinstance(model, cls):
            return model
        if normalize is None and hasattr(model, "get_vec_normalize_env"):
            normalize = model.get_vec_normalize_env()
        if isinstance(normalize, str | os.PathLike):
            normalize = read_statistics(normalize)
        if normalize and not hasattr(normalize, "norm_obs"):
            raise ValueError(f"normalize must be a VecNormalize or its file, got {normalize!r}")
        scaling = None
        if normalize and normalize.norm_obs:
            moments = normalize.obs_rms
            scaling = moments.mean, np.sqrt(moments.var + normalize.epsilon), normalize.clip_obs
        # SB3's own predict only passes the call on, or for DQN tosses one coin for the whole batch.
        module = getattr(model.predict, "__module__", "")
        stock = module.startswith("stable_baselines3.") and hasattr(model, "policy")
        return cls(
            actor=model.policy if stock else model,
            observations=model.observation_space,
            actions=model.action_space,
            exploration=getattr(model, "exploration_rate", 0.0) if stock else 0.0,
            scaling=scaling,
            last_input=getattr(model, "_last_obs", None) if normalize is None else None,
            noise_rounds=_noise_rounds(model) if stock else 0,
        )

    def takes_features(self, rules: Rules, declared: Form | None, preprocessed: bool) -> Form:
        """Return the form of observation to give it, and refuse signs of another training."""
        rows, shape = shape_of(BY_ARM, rules), self.observations.shape
        form: Form
        if declared == BY_ARM or (declared is None and shape == rows):
            form = BY_ARM
            if shape != rows and not preprocessed:
                raise ValueError(
                    f"the model takes inputs of shape {shape}, but this scenario's rows have the "
                    f"shape {rows}"
                )
        else:
            is_scaled = None if declared is None else bool(declared)
            form = self._takes_flat(rules, is_scaled, preprocessed)
        if not preprocessed:
            self._check_training(rules, form)
        return form

    def _takes_flat(self, rules: Rules, declared: bool | None, preprocessed: bool) -> bool:
        shape, sizes = self.observations.shape, (rules.layout.size, feature_size(rules))
        low, high = (np.ravel(getattr(self.observations, end, np.nan)) for end in ("low", "high"))
        bounded = bool(low[0] == -1 and high[0] == 1)  # as features are; counts start at 0
        if preprocessed and declared is None and self.scaling and self.scales_frames:
            return len(self.scaling[0]) == sizes[1]
        if preprocessed:
            return bounded if declared is None else declared
        scaled = shape == (sizes[1],) if declared is None else declared
        if shape != (sizes[scaled],):
            raise ValueError(
                f"the model takes inputs of shape {shape}, but this scenario has {sizes[0]} "
                f"observed values and {sizes[1]} features. For stacked frames, pass preprocess="
            )
        if declared is None and (bounded if not scaled else low[0] == 0):
            names = "observations", "features"
            given, trained = names[scaled], names[not scaled]
            raise ValueError(
                f"the model's bounds say that it was trained on {trained}, but its {shape[0]} "
                f"inputs fit only this scenario's {given}. Play it on a scenario of the size that "
                "it was trained on, or state features="
            )
        return scaled

    def _check_training(self, rules: Rules, form: Form) -> None:
        if self._was_normalised(rules, form):
            raise ValueError(
                "the model was trained on normalised observations, but has no statistics here. "
                "Pass normalize= with the file from VecNormalize.save, "
                "or False if that is meant"
            )
        sizes_trained = np.ravel(getattr(self.actions, "nvec", [])).tolist()
        if sizes_trained and sizes_trained[1:] != column_sizes(rules)[1:]:
            raise ValueError(
                f"the model's action is MultiDiscrete({sizes_trained}), but this scenario's arm, "
                f"words and talk have {column_sizes(rules)} options"
            )
        n_actions = sizes_trained[0] if sizes_trained else getattr(self.actions, "n", rules.n_arms)
        if n_actions != rules.n_arms:
            raise ValueError(
                f"the model chooses among {n_actions} arms, but this scenario has {rules.n_arms}. "
                "Play it on a scenario of the size that it was trained on"
            )

    @property
    def scales_frames(self) -> bool:
        """Whether the normalisation was of single frames, which were stacked afterwards."""
        return self.scaling is not None and self.scaling[0].shape != self.observations.shape

    def scaled(self, rows: Array) -> Array:
        """Return rows as `VecNormalize` would."""
        if self.scaling is None:
            return rows
        mean, deviation, clip = self.scaling
        scaled: Array = np.clip((rows - mean) / deviation, -clip, clip).astype(np.float32)
        return scaled

    @contextlib.contextmanager
    def own_noise(self, memory: dict[str, Any], n_rows: int, sample: bool) -> Iterator[None]:
        """With `use_sde`, give each row noise of its own, as in training. The model keeps its."""
        if not self.noise_rounds or not sample:
            yield
            return
        noise = getattr(self.actor, "actor", self.actor).action_dist
        before, rounds = dict(vars(noise)), memory.get("rounds", 0)
        try:
            if rounds % self.noise_rounds == 0:
                self.actor.reset_noise(n_rows)
                matrices = noise.exploration_mat, noise.exploration_matrices
                memory["noise"] = [matrix.detach() for matrix in matrices]
            noise.exploration_mat, noise.exploration_matrices = memory["noise"]
            memory["rounds"] = rounds + 1
            yield
        finally:
            vars(noise).update(before)

    def predict(
        self, rows: Array, state: Any, starts: Array, rng: np.random.Generator | None
    ) -> tuple[Array, Any]:
        """Return an action for each row, and the state. Without `rng` they are the likeliest."""
        actions, state = self.actor.predict(
            rows, state=state, episode_start=starts, deterministic=rng is None
        )
        if rng is not None and self.exploration:
            explores = rng.random(len(rows)) < self.exploration
            actions = np.where(explores, rng.integers(self.actions.n, size=len(rows)), actions)
        return actions, state

    def _was_normalised(self, rules: Rules, form: Form) -> bool:
        """The last arm is one-hot in whatever the environment shows."""
        if self.last_input is None:
            return False
        start = (ARM_FEATURES - 1 if form else 2) * rules.n_arms
        place: Any = slice(start, start + rules.n_arms)
        if form == BY_ARM:
            place = arm_columns(rules).index("is_last")
        return not np.isin(self.last_input[..., place], (0, 1)).all()


def _noise_rounds(model: Any) -> int:
    """Unless `sde_sample_freq` is set, the noise is drawn anew for each rollout."""
    if not getattr(model, "use_sde", False):
        return 0
    rollout = model.n_steps if hasattr(model, "rollout_buffer") else model.train_freq[0]
    return int(model.sde_sample_freq if model.sde_sample_freq > 0 else rollout)
