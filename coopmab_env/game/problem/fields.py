"""How a scenario's field is declared: its check, its form in files, and what supports it."""

import dataclasses
from collections.abc import Callable, Container
from typing import Any, NamedTuple

from coopmab_env.basics.checks import choice

Check = Callable[[str, Any, Any], Any]  # from the field's name, its value and the scenario
Support = bool | Container[Any] | Callable[[Any], bool]  # all values, these, or those that pass


class Declaration(NamedTuple):
    """All that is said of a field. One that says nothing is supported at its default alone."""

    check: Check = lambda name, value, scenario: value
    to_file: Callable[[Any], Any] = lambda value: value
    compiled: Support = False
    tensors: Support = False
    upper_bounds: Support = False
    lower_bound: Support = False


def declared(default: Any, *arguments: Any, **keywords: Any) -> Any:
    """Return a dataclass field with this default. The other arguments are `Declaration`'s."""
    return dataclasses.field(default=default, metadata={"as": Declaration(*arguments, **keywords)})


def by(check: Callable[..., Any], *limits: Any) -> Check:
    """Return the `Check` that calls one of `basics.checks` with these limits."""
    return lambda name, value, scenario: check(name, value, *limits)


def one_of(*options: str) -> Check:
    """Return the `Check` of a choice. A class, such as np.float32, stands for its name."""
    return lambda name, value, scenario: choice(name, getattr(value, "__name__", value), options)


def declarations(scenario: Any) -> dict[str, Declaration]:
    """Return each field's declaration, in order."""
    return {f.name: f.metadata.get("as", Declaration()) for f in dataclasses.fields(scenario)}


def changed_fields(scenario: Any) -> dict[str, Any]:
    """Return the fields that are not at their defaults."""
    values = {f: getattr(scenario, f.name) for f in dataclasses.fields(scenario)}
    return {f.name: value for f, value in values.items() if value != f.default}


def unsupported(scenario: Any, by_what: str) -> str:
    """Return, as `name=value`, the first field that an engine or a bound does not support."""
    for name, value in changed_fields(scenario).items():
        support = getattr(declarations(scenario)[name], by_what)
        if not isinstance(support, bool):
            support = support(value) if callable(support) else value in support
        if not support:
            is_plain = isinstance(value, str | int | float)
            return f"{name}={repr(value) if is_plain else type(value).__name__}"
    return ""
