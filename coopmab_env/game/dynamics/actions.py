"""Checking actions before they are played, with errors that name the agent."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Ints, as_array
from coopmab_env.basics.checks import listing
from coopmab_env.basics.limits import MAX_MAGNITUDE
from coopmab_env.game.problem.rules import Rules

_PLAIN_INTEGERS = (int, np.int64)


class Moves(NamedTuple):
    """Checked actions. Without `messages` all show zeros, and without `talk` all talk."""

    arms: Ints
    messages: Array | None = None  # numbers, or words
    talk: Bools | None = None
    writers: Bools | None = None  # [M] who writes, and so pays for, a message; None for all


def agent_names(n_agents: int) -> list[str]:
    """Return agent_0, agent_1, ..."""
    return [f"agent_{index}" for index in range(n_agents)]


def action_keys(rules: Rules) -> list[str]:
    """Return the parts of an action."""
    return [
        "arm",
        *["message"] * bool(rules.layout.message_size),
        *["talk"] * (rules.talk == "chosen"),
    ]


def blank_messages(shape: tuple[int, ...], rules: Rules) -> Array:
    """Return the messages of agents who write none: zeros, or -1 for no word."""
    return np.full((*shape, rules.layout.message_size), -1 if rules.vocabulary else 0.0)


def as_shown(messages: Array | None, vocabulary: int) -> Array | int:
    """Return messages `[..., k]` as listeners see them, which for words is one-hot."""
    if messages is None or not vocabulary:
        return 0 if messages is None else messages
    shown: Array = messages[..., None] == np.arange(vocabulary)
    return shown.reshape(*messages.shape[:-1], -1)


def read_batch(actions: Any, shape: tuple[int, ...], rules: Rules, names: Sequence[str]) -> Moves:
    """Check an array of arms, or a dict of `action_keys`. `names` label the last axis."""
    arms, messages, talk = _parts(actions, rules, "the actions")
    arms = as_array(arms)
    if arms.shape != shape and arms.shape == (*shape, 1):  # as some trainers give them
        arms = arms[..., 0]
    if arms.shape != shape:
        raise ValueError(f"the arms must have shape {shape}, one per observation, got {arms.shape}")
    if arms.dtype.kind not in "iu":
        raise ValueError(f"the arms must be integers, got {arms.dtype} for {listing(names, 3)}")
    checked = arms.astype(np.intp, order="C")
    unsigned = checked.view(np.uintp)  # in which a negative arm wraps round
    if unsigned.item(unsigned.argmax()) >= rules.n_arms:  # which is quicker than max()
        where = tuple(np.argwhere((arms < 0) | (arms >= rules.n_arms))[0])
        raise _bad_arm(names[where[-1]], int(arms[where]), rules)
    if messages is not None:
        messages = _checked_messages(messages, shape, rules, names)
    return Moves(checked, messages, None if talk is None else _checked_talk(talk, shape, names))


def read_dict(actions: Any, rules: Rules, names: Sequence[str]) -> Moves:
    """Check one action for each of `names`, and return them as a batch of one episode."""
    if not isinstance(actions, (dict, Mapping)):  # dict first, as that test is quick
        raise ValueError(f"actions must map agent names to actions, got {reprlib.repr(actions)}")
    n_arms, size = rules.n_arms, rules.layout.message_size
    arms: list[int] = []
    messages = blank_messages((1, len(names)), rules) if size else None
    talk = np.ones((1, len(names)), bool) if rules.talk == "chosen" else None
    writers = np.ones(len(names), bool) if size else None
    for name in names:
        arm = actions.get(name)
        if type(arm) not in _PLAIN_INTEGERS:
            if name not in actions:
                raise ValueError(f"{name} has no action; every agent acts in every round")
            if writers is not None and isinstance(arm, Mapping):
                writers[len(arms)] = arm.get("message", 0) is not None
            arm, message, talks = _parts(arm, rules, f"{name}'s action")
            if messages is not None and message is not None:
                messages[0, len(arms)] = _checked_messages(message, (), rules, [name])
            if talk is not None and talks is not None:
                talk[0, len(arms)] = _checked_talk(as_array(talks).squeeze(), (), [name])
            arm = _one_integer(arm, name, rules)
        if arm is None or not 0 <= arm < n_arms:
            raise _bad_arm(name, arm, rules)
        arms.append(arm)
    if len(actions) > len(names):
        strangers = listing(map(repr, actions.keys() - set(names)))
        raise ValueError(f"no agent is named {strangers}; the agents are {listing(names)}")
    return Moves(np.array([arms], np.intp), messages, talk, writers)


def _parts(action: Any, rules: Rules, who: str) -> tuple[Any, Any, Any]:
    """Split an action into arm, message and talk. What is left out is None."""
    if type(action) is np.ndarray or not isinstance(action, Mapping):  # the first test is quick
        return action, None, None
    keys = action_keys(rules)
    if len(keys) == 1:
        raise ValueError(
            f"{who} cannot be a dict: this scenario's message_size is 0, and its talk is 'always'"
        )
    if "arm" not in action or len(action) < 2 or action.keys() - set(keys):
        raise ValueError(
            f"{who} must have the keys {' and '.join(map(repr, keys))}, got {list(action)}"
        )
    return action["arm"], action.get("message"), action.get("talk")


def _checked_talk(talk: Any, shape: tuple[int, ...], names: Sequence[str]) -> Bools:
    array = as_array(talk)
    if array.shape != shape or array.dtype.kind not in "biu" or ((array != 0) & (array != 1)).any():
        raise ValueError(
            f"the talk of {listing(names, 3)} must be 0 or 1 (or false or true) in shape {shape}, "
            f"got {reprlib.repr(array.tolist())}"
        )
    return array.astype(bool)


def _one_integer(arm: object, name: str, rules: Rules) -> int:
    try:
        array = as_array(arm)
    except ValueError:
        raise _bad_arm(name, arm, rules) from None
    if array.size != 1 or array.dtype.kind not in "iu":
        raise _bad_arm(name, arm, rules)
    return int(array.item())


def _bad_arm(name: str, arm: object, rules: Rules) -> ValueError:
    return ValueError(
        f"{name} chose arm {reprlib.repr(arm)}; an arm is an integer from 0 to {rules.n_arms - 1}"
    )


def _checked_messages(
    messages: Any, seats: tuple[int, ...], rules: Rules, names: Sequence[str]
) -> Array:
    shape = *seats, rules.layout.message_size
    try:
        array = as_array(messages, None if rules.vocabulary else np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"the message of {listing(names, 3)} is not an array of numbers") from None
    if array.shape != shape:
        raise ValueError(
            f"the message of {listing(names, 3)} must have shape {shape}, got {array.shape}"
        )
    wanted = f"finite (not NaN), and at most {MAX_MAGNITUDE:g} in size"
    if not rules.vocabulary:
        sound = np.abs(array) <= MAX_MAGNITUDE
    else:
        wanted = f"words, which are integers from 0 to {rules.vocabulary - 1}"
        sound = np.zeros(shape, bool)
        if array.dtype.kind in "iu":
            sound = (array >= 0) & (array < rules.vocabulary)
    if not sound.all():
        where = tuple(np.argwhere(~sound)[0])
        who, entry = names[where[-2] if seats else 0], array.item(where)
        raise ValueError(f"the message of {who} holds {entry!r}; its entries must be {wanted}")
    return array.astype(np.int64) if rules.vocabulary else array
