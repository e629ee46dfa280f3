"""Opening a policy file of any format. It holds no pickle, so nothing in it is run or imported."""

from collections.abc import Callable

from coopmab_env.basics.archive import ForeignFile, read_arrays, versioned
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.policies.trained.old_formats.baseline_weights import from_baseline, is_baseline
from coopmab_env.policies.trained.old_formats.weights import IndexWeights, TalkerWeights, Weights
from coopmab_env.policies.trained.recurrent_weights import RecurrentWeights
from coopmab_env.policies.trained.weights import AnyWeights

_FORMATS: dict[int, Callable[..., AnyWeights]] = {
    1: Weights,
    2: IndexWeights,
    3: TalkerWeights,
    4: RecurrentWeights.from_file,
}


class MissingPolicy(ValueError):
    """There is no such file."""


def read_policy(path: PathLike, method: str | None = None) -> AnyWeights:
    """Return a file's weights. A `method`, if one is given, must be the one that trained them."""
    if not as_path(path).is_file():
        raise MissingPolicy(f"there is no policy file {path}")
    try:
        arrays = read_arrays(path, "policy")
        if is_baseline(arrays):
            return from_baseline(arrays, path, method)
        version, values = versioned(arrays, path, "policy", max(_FORMATS), ["outputs", "arm"])
    except ForeignFile as error:
        raise ValueError(
            f"{error}. If it is a model of your own, wrap it in learning.TorchPolicy, JaxPolicy or "
            "SB3Policy in a Python file, and give that as file.py:name"
        ) from None
    try:
        weights = _FORMATS[version](**values)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if method not in (None, trained_by := weights.about.get("method")):
        raise ValueError(f"{path} was trained by {trained_by}, not {method}; leave the method out")
    return weights
