"""Checking actions before they are played, with errors that name the agent."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import listing
from coopmab_env.basics.limits import MAX_MAGNITUDE
from coopmab_env.problem.rules import Rules

Moves = tuple[Ints, Floats | None]  # arms, and messages if any were written


def agent_names(n_agents: int) -> list[str]:
    """Return agent_0, agent_1, ..."""
    return [f"agent_{index}" for index in range(n_agents)]


def read_batch(actions: Any, shape: tuple[int, ...], rules: Rules, names: Sequence[str]) -> Moves:
    """Check an array of arms, or {"arm": ..., "message": ...}. `names` label the last axis."""
    arms, messages = _parts(actions, rules, "the actions")
    arms = np.asarray(arms)
    if arms.shape != shape:
        raise ValueError(f"the arms must have shape {shape}, one per observation, got {arms.shape}")
    if arms.dtype.kind not in "iu":
        raise ValueError(f"the arms must be integers, got {arms.dtype} for {listing(names, 3)}")
    if arms.min() < 0 or arms.max() >= rules.n_arms:
        where = tuple(np.argwhere((arms < 0) | (arms >= rules.n_arms))[0])
        raise _bad_arm(names[where[-1]], int(arms[where]), rules)
    if messages is not None:
        messages = _checked_messages(messages, (*shape, rules.layout.message_size), names)
    return arms.astype(np.intp, order="C"), messages


def read_dict(actions: Any, rules: Rules, names: Sequence[str]) -> Moves:
    """Check one action for each of `names`, and return them as a batch of one episode."""
    if not isinstance(actions, (dict, Mapping)):  # dict first, as that test is quick
        raise ValueError(f"actions must map agent names to actions, got {reprlib.repr(actions)}")
    n_arms, size = rules.n_arms, rules.layout.message_size
    arms, messages = [], np.zeros((1, len(names), size)) if size else None
    for index, name in enumerate(names):
        arm = actions.get(name)
        if type(arm) not in (int, np.int64):
            if name not in actions:
                raise ValueError(f"{name} has no action; every agent acts in every round")
            arm, message = _parts(arm, rules, f"{name}'s action")
            if messages is not None and message is not None:
                messages[0, index] = _checked_messages(message, (size,), [name])
            arm = _one_integer(arm, name, rules)
        if arm is None or not 0 <= arm < n_arms:
            raise _bad_arm(name, arm, rules)
        arms.append(arm)
    if len(actions) > len(names):
        strangers = listing(map(repr, actions.keys() - set(names)))
        raise ValueError(f"no agent is named {strangers}; the agents are {listing(names)}")
    return np.array([arms], dtype=np.intp), messages


def from_scores(flat: Any, rules: Rules, who: str) -> Any:
    """Turn `[..., N + message_size]`, arm scores and then the message, into an action."""
    flat, size = np.asarray(flat), rules.n_arms + rules.layout.message_size
    if flat.shape[-1:] != (size,):
        raise ValueError(
            f"{who} must have shape [..., {size}] ({rules.n_arms} arm scores, then any message), "
            f"got {flat.shape}"
        )
    if np.isnan(flat).any():
        raise ValueError(f"{who} holds NaN")
    arms = flat[..., : rules.n_arms].argmax(axis=-1)
    return {"arm": arms, "message": flat[..., rules.n_arms :]} if size > rules.n_arms else arms


def _parts(action: Any, rules: Rules, who: str) -> tuple[Any, Any]:
    """Split an action into arm and message. A bare arm sends zeros."""
    if not isinstance(action, Mapping):
        return action, None
    if not rules.layout.message_size:
        raise ValueError(f"{who} cannot be a dict: this scenario's message_size is 0")
    if action.keys() != {"arm", "message"}:
        raise ValueError(f"{who} must have the keys 'arm' and 'message', got {list(action)}")
    return action["arm"], action["message"]


def _one_integer(arm: object, name: str, rules: Rules) -> int:
    try:
        array = np.asarray(arm)
    except ValueError:
        raise _bad_arm(name, arm, rules) from None
    if array.size != 1 or array.dtype.kind not in "iu":
        raise _bad_arm(name, arm, rules)
    return int(array.item())


def _bad_arm(name: str, arm: object, rules: Rules) -> ValueError:
    return ValueError(
        f"{name} chose arm {reprlib.repr(arm)}; an arm is an integer from 0 to {rules.n_arms - 1}"
    )


def _checked_messages(messages: Any, shape: tuple[int, ...], names: Sequence[str]) -> Floats:
    try:
        array = np.asarray(messages, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"the message of {listing(names, 3)} is not an array of numbers") from None
    if array.shape != shape:
        raise ValueError(
            f"the message of {listing(names, 3)} must have shape {shape}, got {array.shape}"
        )
    sound = np.abs(array) <= MAX_MAGNITUDE
    if not sound.all():
        where = tuple(np.argwhere(~sound)[0])
        raise ValueError(
            f"the message of {names[where[-2] if array.ndim > 1 else 0]} holds {array[where]:g}; "
            f"its entries must be finite (not NaN), and at most {MAX_MAGNITUDE:g} in size"
        )
    return array
