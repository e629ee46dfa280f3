"""The forms in which trainers give an action: flat scores, a row of integers, or one integer."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, as_array
from coopmab_env.game.dynamics.actions import action_keys
from coopmab_env.game.problem.rules import Rules


def flat_size(rules: Rules) -> int:
    """Return the length of a flat action: arm scores, any message, and any choice to talk."""
    return rules.n_arms + rules.layout.message_width + (rules.talk == "chosen")


def from_scores(flat: Any, rules: Rules, who: str, owner: Any = None) -> Any:
    """Turn flat actions `[..., flat_size]` into actions. A last entry above 0 talks.

    The arm, and each word, is the highest of its scores. Trainers clip scores to [-1, 1], which
    makes them tie there. The `np_random` of an `owner` breaks such ties, so that clipping favours
    no choice. Other ties go to the lower one.
    """
    flat, size, n_arms = as_array(flat), flat_size(rules), rules.n_arms
    if flat.shape[-1:] != (size,):
        rest = f"{rules.vocabulary} scores for each word" if rules.vocabulary else "any message"
        rest += ", then whether to talk" if rules.talk == "chosen" else ""
        raise ValueError(
            f"{who} must have shape [..., {size}] ({n_arms} arm scores, then {rest}), "
            f"got {flat.shape}"
        )
    if np.isnan(flat).any():
        raise ValueError(f"{who} holds NaN")
    arm = highest(flat[..., :n_arms], owner)
    message = flat[..., n_arms : n_arms + rules.layout.message_width]
    if rules.vocabulary:
        message = highest(message.reshape(*flat.shape[:-1], -1, rules.vocabulary), owner)
    return _action(rules, arm, message, flat[..., -1] > 0)


def highest(scores: Array, owner: Any) -> Any:
    """Return the place of the highest score, with ties broken as in `from_scores`."""
    if owner is not None and (abs(scores) == 1).any():
        tied = (abs(scores) == 1) & (scores == scores.max(axis=-1, keepdims=True))
        if tied.sum(axis=-1).max() > 1:
            scores = scores + tied * (1 + owner.np_random.random(scores.shape))
    return scores.argmax(axis=-1)


def read_flat_dict(actions: Any, rules: Rules, owner: Any) -> Any:
    """Apply `from_scores` to each agent's flat action."""
    if not isinstance(actions, Mapping):
        return actions  # for `read_dict` to refuse
    return {
        name: from_scores(flat, rules, f"{name}'s action", owner) for name, flat in actions.items()
    }


def column_sizes(rules: Rules) -> list[int]:
    """Return how many options there are for the arm, each word, and any choice to talk."""
    words = [rules.vocabulary] * rules.layout.message_size if rules.vocabulary else []
    return [rules.n_arms, *words, 2] if rules.talk == "chosen" else [rules.n_arms, *words]


def from_columns(columns: Array, rules: Rules) -> Any:
    """Turn rows of integers, in the order of `column_sizes`, into actions."""
    sizes = column_sizes(rules)
    if columns.shape[-1:] != (len(sizes),):
        raise ValueError(f"an action here is MultiDiscrete({sizes}), got shape {columns.shape}")
    words = columns[..., 1 : 1 + rules.layout.message_size] if rules.vocabulary else None
    return _action(rules, columns[..., 0], words, columns[..., -1])


def n_choices(rules: Rules) -> int:
    """Return the number of actions, or 0 if messages hold numbers."""
    has_numbers = rules.layout.message_size and not rules.vocabulary
    return 0 if has_numbers else math.prod(column_sizes(rules))


def has_few_choices(rules: Rules) -> bool:
    """Whether the actions are few enough to number, for a trainer that scores each of them."""
    return 0 < n_choices(rules) <= max(100_000, 2 * rules.n_arms)


def from_choice(choice: Any, rules: Rules, xp: Any = np) -> Any:
    """Turn integers below `n_choices` into actions.

    The choice is `arm + N * (word + vocabulary * (next word + ...))`, whose last digit is 1 for
    silence where talk is chosen.
    """
    digits = []
    for size in column_sizes(rules):
        choice, digit = divmod(choice, size)
        digits.append(digit)
    words = xp.stack(digits[1 : 1 + rules.layout.message_size], -1) if rules.vocabulary else None
    return _action(rules, xp.where(choice == 0, digits[0], -1), words, digits[-1] == 0)


def _action(rules: Rules, arm: Any, message: Any, talk: Any) -> Any:
    parts, keys = {"arm": arm, "message": message, "talk": talk}, action_keys(rules)
    return {key: parts[key] for key in keys} if len(keys) > 1 else arm
