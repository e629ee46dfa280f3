"""Reading the file of `VecNormalize.save`. It is a pickle, but none of its code is run."""

import io
import pickle
from typing import Any

from coopmab_env.basics.files import PathLike, as_path

_ARRAY_PARTS = {
    "numpy": {"dtype", "ndarray"},
    "numpy.core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy.core.numeric": {"_frombuffer"},
    "numpy._core.numeric": {"_frombuffer"},
}


def read_statistics(path: PathLike) -> Any:
    """Return an object with the attributes of the saved `VecNormalize`."""
    contents = io.BytesIO(as_path(path).read_bytes())
    try:
        saved = _ArraysOnly(contents).load()
    except Exception:  # whatever another kind of file leads to
        saved = None
    if not hasattr(saved, "norm_obs"):
        raise ValueError(f"{path} is not a file from VecNormalize.save")
    return saved


class _ArraysOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(module, name) if name in _ARRAY_PARTS.get(module, ()) else _Inert


class _Inert:
    """Stands for any other class or function, and only keeps the attributes that it is given."""

    def __init__(self, *_: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):
            vars(self).update(state)
