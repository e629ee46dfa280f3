"""From a model's scores to an action, by the highest score or by a draw.

These are all the shapes that a model may return for one seat. N is the number of arms, and C that
of the message's entries for each arm. `flat_size` and `n_choices` are in `encodings`.

    inputs   scores         read by  as
    flat     [flat_size]    _parts   the arms' scores, any message or words' scores, any talk
    flat     [n_choices]    _joint   a score for each combination of arm, words and talk
    by arm   [N], [N, 1]    by_arm   the arms' scores, with no message
    by arm   [N, 1 + C]     by_arm   each arm's score, and its part of the message
    by arm   [N, 2 + C]     by_arm   the same, and a column whose mean is the log odds of talking
    by arm   one axis       flat     as for flat inputs

Where words make the first two sizes equal, the scores are refused.
"""

from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.game.dynamics import encodings
from coopmab_env.game.dynamics.encodings import flat_size, n_choices
from coopmab_env.game.problem.rules import Rules


def scores_in(outputs: Any, sample: bool) -> Floats:
    """Return a copy of a model's scores. They may come first in a tuple, or as a distribution."""
    outputs = outputs[0] if isinstance(outputs, tuple | list) else outputs
    if hasattr(outputs, "log_prob"):
        if sample and not hasattr(outputs, "logits"):
            raise ValueError(
                f"sample=True draws from logits, and the model's {type(outputs).__name__} has "
                "none. Let the model return that distribution's sample, and pass sample=False"
            )
        outputs = outputs.logits if hasattr(outputs, "logits") else outputs.mean
        outputs = outputs() if callable(outputs) else outputs
    if not hasattr(outputs, "shape"):
        raise ValueError(f"the model must return scores, but returned a {type(outputs).__name__}")
    if "float" in (kind := str(outputs.dtype)) and "64" not in kind:  # NumPy has no bfloat16
        return np.array(as_array(outputs.float() if hasattr(outputs, "float") else outputs), "f")
    return np.array(as_array(outputs), np.float64)


class ScoreReader(NamedTuple):
    """Reads scores under some rules. `sample` and `temperature` are as for `TorchPolicy`."""

    rules: Rules
    sample: bool | str
    temperature: float
    np_random: np.random.Generator

    def flat(self, scores: Floats) -> Any:
        """Read flat actions, or a score for each of `jaxmarl_env`'s discrete actions."""
        rules = self.rules
        if scores.shape[-1:] == (n_choices(rules),) != (flat_size(rules),):
            return self._joint(scores)
        if rules.vocabulary and n_choices(rules) == flat_size(rules):
            raise ValueError(
                f"{flat_size(rules)} scores could be a flat action or score each joint one. Use "
                "features='by-arm', or play the model through an agent that returns a dict"
            )
        return self._parts(scores)

    def by_arm(self, scores: Floats, n_leading: int) -> Any:
        """Read the arms' scores alone, or a row `[1 + C]` for each arm, or else a flat action."""
        rules, shape = self.rules, scores.shape[n_leading:]
        n_arms, width = rules.n_arms, rules.layout.message_width
        if shape in ((n_arms,), (n_arms, 1)):
            scores = scores.reshape(*scores.shape[:n_leading], n_arms)
            if np.isnan(scores).any():
                raise ValueError("the module's output holds NaN")
            return encodings.highest(self._drawn(scores) if self._draws("arms") else scores, self)
        if len(shape) < 2:
            return self.flat(scores)
        wanted = 1 + width // n_arms if width % n_arms == 0 else 1
        has_talk = rules.talk == "chosen" and shape == (n_arms, wanted + 1)
        if (shape != (n_arms, wanted) and not has_talk) or width % n_arms:
            raise ValueError(
                f"the module's output must have shape [B, {n_arms}], [B, {n_arms}, {wanted}] or "
                f"[B, {flat_size(rules)}] here, got {['B', *shape]}".replace("'", "")
            )
        parts = [scores[..., column] for column in range(wanted)]
        if rules.talk == "chosen":
            always = np.full_like(scores[..., :1, 0], np.inf)
            parts.append(scores[..., -1].mean(axis=-1, keepdims=True) if has_talk else always)
        return self._parts(np.concatenate(parts, axis=-1))

    def _parts(self, scores: Floats) -> Any:
        rules = self.rules
        if self.sample and scores.shape[-1:] == (flat_size(rules),):
            first = 0 if self._draws("arms") else rules.n_arms
            n_words = rules.layout.message_size if self._draws("words") else 0
            drawn = np.s_[..., first : rules.n_arms + n_words * rules.vocabulary]
            scores[drawn] = self._drawn(scores[drawn])
            if rules.talk == "chosen" and self._draws("talk"):
                luck = self.np_random.logistic(size=scores.shape[:-1])
                scores[..., -1] = scores[..., -1] / self.temperature + luck
        return encodings.from_scores(scores, rules, "the module's output", self)

    def _joint(self, scores: Floats) -> Any:
        if np.isnan(scores).any():
            raise ValueError("the module's output holds NaN")
        if isinstance(self.sample, str):
            raise ValueError(
                f"sample={self.sample!r} needs scores for the arms and the words apart, but the "
                "module scores each joint action; pass sample=True"
            )
        scores = self._drawn(scores) if self.sample else scores
        return encodings.from_choice(scores.argmax(axis=-1), self.rules)

    def _draws(self, part: str) -> bool:
        return self.sample == part if isinstance(self.sample, str) else bool(self.sample)

    def _drawn(self, scores: Floats) -> Floats:
        """The highest score with Gumbel noise is a draw from the softmax."""
        return scores / self.temperature + self.np_random.gumbel(size=scores.shape)
