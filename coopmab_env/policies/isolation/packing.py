"""Copies of a policy: as bytes for other processes, and as objects for this one."""

import contextlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from typing import Any

_INSTALLED = (sys.prefix, sys.base_prefix, *sysconfig.get_paths().values())


def packed(policy: object) -> bytes:
    """Pickle a policy with the code of the user's own loose files, which workers cannot import."""
    with _loose_files_by_value() as cloudpickle:
        contents: bytes = cloudpickle.dumps(policy)
    return contents


def copied(policy: Any) -> Any:
    """Return a copy, closures included. Classes are shared, since unpickling one would edit it."""
    classes: dict[int, Any] = {}
    with _loose_files_by_value() as cloudpickle:

        class Writer(cloudpickle.Pickler):  # type: ignore[misc,name-defined]
            def persistent_id(self, held: Any) -> int | None:
                # JAX's arrays and compiled functions cannot change, so they need no copy either.
                if not isinstance(held, type) and not type(held).__module__.startswith("jaxlib"):
                    return None
                classes[id(held)] = held
                return id(held)

        Writer(contents := io.BytesIO()).dump(policy)

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return classes[key]

    return Reader(io.BytesIO(contents.getvalue())).load()


def is_installed(file: str) -> bool:
    """Whether a module's file belongs to Python or to an installed package."""
    return file.startswith(_INSTALLED)


@contextlib.contextmanager
def _loose_files_by_value() -> Iterator[Any]:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    loose = []
    for name, module in list(sys.modules.items()):
        if "." in name or name in already:
            continue
        names = getattr(module, "__dict__", {})
        if not isinstance(file := names.get("__file__"), str) or "__path__" in names:
            continue
        users_own = name.startswith("coopmab_user_") or not is_installed(file)
        if users_own and names.get("__name__") == name and file.endswith(".py"):
            loose.append(module)
    try:
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
        yield cloudpickle
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(
            f"the policy cannot be copied to workers ({error}); use one worker and no executor, "
            "or open such resources in reset"
        ) from error
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)
