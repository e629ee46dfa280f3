"""A policy as bytes, for workers and for trials that must not touch the original."""

import pickle
import sys
import sysconfig


def packed(policy: object) -> bytes:
    """Pickle a policy with the code of the user's own loose files, which workers cannot import."""
    import cloudpickle

    installed = (sys.prefix, sys.base_prefix, *sysconfig.get_paths().values())
    already = cloudpickle.list_registry_pickle_by_value()
    loose = []
    for name, module in list(sys.modules.items()):
        names = getattr(module, "__dict__", {})
        file = names.get("__file__")
        if not isinstance(file, str) or "." in name or "__path__" in names or name in already:
            continue
        users_own = name.startswith("coopmab_user_") or not file.startswith(installed)
        if users_own and names.get("__name__") == name and file.endswith(".py"):
            loose.append(module)
    try:
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
        contents: bytes = cloudpickle.dumps(policy)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(
            f"the policy cannot be copied to workers ({error}); use one worker and no executor, "
            "or open such resources in reset"
        ) from error
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)
    return contents
