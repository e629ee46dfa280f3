"""The `weights.npz` that the baselines of version 0.4 stored, migrated to policy format 4.

Such a file holds the layers, the names of the rows' `columns`, `has_words` and `is_finished`.
"""

from typing import NamedTuple

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import choice
from coopmab_env.basics.files import PathLike
from coopmab_env.policies.trained.recurrent_network import Design
from coopmab_env.policies.trained.recurrent_rules import Bonus
from coopmab_env.policies.trained.recurrent_weights import RecurrentWeights

_NOT_LAYERS = {"columns", "has_words", "is_finished"}
_BELIEFS_BONUS = Bonus(size=2.3)


class _Play(NamedTuple):
    temperature: float
    draws_words: bool


_PLAYS = {
    "ippo": _Play(temperature=0.25, draws_words=True),
    "mappo": _Play(temperature=0.25, draws_words=True),
    "vdn": _Play(temperature=0.0, draws_words=False),
    "dial": _Play(temperature=0.5, draws_words=True),
    "belief": _Play(temperature=0.0, draws_words=True),
}


def is_baseline(arrays: dict[str, Array]) -> bool:
    """Whether these are the arrays of such a file."""
    return arrays.keys() >= _NOT_LAYERS


def from_baseline(arrays: dict[str, Array], path: PathLike, method: str | None) -> RecurrentWeights:
    """Return the policy that the method made of these arrays."""
    if method is None:
        raise ValueError(
            f"{path} does not name its method, and each method reads the network differently. "
            f"Say which, as in NetworkPolicy.load(path, method='mappo') or {path}:method=mappo"
        )
    method = choice("method", method, _PLAYS)
    layers = {name: each for name, each in arrays.items() if name not in _NOT_LAYERS}
    try:
        if "across" in layers and len(layers["across"]) == 2 * len(layers["gate_bias"]):
            layers = {name: each.T for name, each in layers.items()}  # as PyTorch's had them
        design = _design(layers, arrays["columns"].tolist(), bool(arrays["has_words"]))
        weights = RecurrentWeights(
            layers=layers,
            design=design,
            bonus=_BELIEFS_BONUS,
            is_optimistic=method == "belief",
            channel=None,
            about={"method": method, "finished": bool(arrays["is_finished"])},
            **_PLAYS[method]._asdict(),
        )
    except (KeyError, IndexError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if method not in (possible := _possible_methods(weights)):
        raise ValueError(f"{path} is not from {method}; its layers fit {' or '.join(possible)}")
    return weights


def _design(layers: dict[str, Array], columns: list[str], has_words: bool) -> Design:
    """A network by arm does not tell its number of arms, so it is given as one for a single arm."""
    n_parts = sum(name.startswith("message_") for name in columns)
    if "embedding" in layers:
        hidden, n_features = layers["embedding"].shape[0], layers["embedding"].shape[1] - 1
        n_arms = len(layers["outputs"]) // (2 + n_parts)
    else:
        hidden, n_features, n_arms = len(layers["hidden"]), 0, 1
    return Design(
        columns=tuple(name for name in columns if not name.startswith(("message_", "heard_"))),
        n_features=n_features,
        n_arms=n_arms,
        message_size=n_parts if has_words else n_parts * n_arms,
        vocabulary=n_arms if has_words else 0,
        inbox="heard_0" in columns,
        has_codebook=False,
        memory=len(layers["candidate"]),
        hidden=hidden,
        products=0,
        sees_bonus=False,
    )


def _possible_methods(weights: RecurrentWeights) -> list[str]:
    if "critic_hidden" in weights.layers:
        return ["mappo"]
    design = weights.design
    if design.is_flat:
        return ["ippo"]
    fits = {
        "ippo": True,
        "vdn": not design.has_numbers,
        "dial": design.message_size > 0,
        "belief": "collided" not in design.columns,
    }
    return [method for method, is_possible in fits.items() if is_possible]
