"""The array types used throughout, whose shapes docstrings give, and users' values as arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Tensor: TypeAlias = Any  # an array of NumPy, JAX or PyTorch, in code that serves more than one


def as_array(values: Any, dtype: Any = None) -> Array:
    """Return `np.asarray(values)`, also for tensors that track gradients or are on a GPU."""
    if type(values) is np.ndarray and dtype is None:
        return values
    if hasattr(values, "detach"):
        values = values.detach().cpu()
    elif isinstance(values, list | tuple) and any(hasattr(entry, "detach") for entry in values):
        values = [as_array(entry) for entry in values]
    return np.asarray(values, dtype)
