"""Playing a TorchRL or BenchMARL policy, which maps a `TensorDict` to one with the action."""

from typing import Any

from coopmab_env.basics.arrays import as_array
from coopmab_env.game.dynamics.encodings import from_choice, from_scores
from coopmab_env.game.problem.rules import Rules

_OBSERVATION, _ACTION = ("agent", "observation"), ("agent", "action")


def is_tensordict_policy(module: Any) -> bool:
    """Whether a module reads and writes the keys of `torchrl_env`."""
    reads, writes = (list(getattr(module, keys, ())) for keys in ("in_keys", "out_keys"))
    return _OBSERVATION in reads and (_ACTION in writes or (*_ACTION, "arm") in writes)


def called(module: Any, inputs: Any, memory: Any, sample: bool) -> tuple[Any, Any]:
    """Return the actions for inputs `[B, M, ...]`, and the memory. That is None at the start."""
    import torch
    from tensordict import TensorDict
    from torchrl.envs import ExplorationType, set_exploration_type

    seats, is_first = inputs.shape[:2], memory is None
    own = TensorDict({"observation": inputs}, seats)
    data = TensorDict({"agent": own, "is_init": torch.full((seats[0], 1), is_first)}, seats[:1])
    for part in module.modules() if is_first else ():
        for key in getattr(part, "rnn_keys", ()):  # without which BenchMARL keeps no memory
            if key != "is_init":
                data[key] = inputs.new_zeros(*seats, part.n_layers, part.hidden_size)
    data.update(memory or {})
    with set_exploration_type(ExplorationType.RANDOM if sample else ExplorationType.DETERMINISTIC):
        data = module(data.to(inputs.device))
    later = data.get("next", None)
    return data[_ACTION], {} if later is None else dict(later.items(True, leaves_only=True))


def as_action(given: Any, seats: tuple[int, ...], rules: Rules, owner: Any) -> Any:
    """Read an action of `torchrl_env` or `BanditTask`: by parts, flat, or as one integer."""
    if hasattr(given, "keys"):
        parts = {key: as_array(part) for key, part in given.items()}
        return {key: part.reshape(*seats, *part.shape[2:]) for key, part in parts.items()}
    action = as_array(given).reshape(*seats, *given.shape[2:])
    if action.dtype.kind == "f":
        return from_scores(action, rules, "the policy's action", owner)
    return from_choice(action.reshape(seats), rules)
