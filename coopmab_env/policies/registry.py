"""From `name`, `name:key=value`, `file.py:name`, `module:name` or `policy.npz` to a policy."""

import ast
import functools
import importlib
import inspect
import os
import re
from collections.abc import Callable, Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from coopmab_env.basics.checks import by_name, choice, listing, suggestion
from coopmab_env.basics.files import as_path
from coopmab_env.basics.patterns import expanded
from coopmab_env.policies.index import IndexAgent
from coopmab_env.policies.trained.network_policy import NetworkPolicy
from coopmab_env.policies.trained.policy_files import MissingPolicy
from coopmab_env.policies.user_files import import_file

_TARGET = ""  # the key of the file that is named, beside those of the settings


@functools.cache
def registered_agents() -> dict[str, EntryPoint]:
    """Return the members of the entry-point group `coopmab.agents`, by name."""
    return {point.name: point for point in entry_points(group="coopmab.agents")}


def load_policy(text: str) -> Any:
    """Return what `text` names, built with any settings that follow it.

    A `*` in a file's name or in a setting stands for the training seeds, and gives a list.
    """
    target, settings = split_settings(text)
    source, _, name = target.rpartition(":")
    patterns = {key: _matches(value) for key, value in settings.items() if _is_pattern(value)}
    if "*" in target and source.endswith(".py"):
        patterns[_TARGET] = {seed: f"{path}:{name}" for seed, path in _matches(source).items()}
    elif "*" in target and _names_policy_files(target):
        patterns[_TARGET] = _matches(target)
    found = [list(paths) for paths in patterns.values() if () not in paths] or [[()]]
    if any(set(each) != set(found[0]) for each in found):
        shown = " and ".join(f"({listing(map('/'.join, each))})" for each in found)
        raise ValueError(f"the patterns in {text!r} find different training seeds: {shown}")
    seeds = []
    for seed in found[0]:
        own = settings | {key: paths.get(seed) or paths[()] for key, paths in patterns.items()}
        seeds.append(_load_one(own.pop(_TARGET, target), own, text))
    return seeds if len(seeds) > 1 else seeds[0]


def _is_pattern(value: Any) -> bool:
    """Tell a path such as "seed-*.pt" or "runs/seed-*" from other text, such as "2*x"."""
    if not isinstance(value, str) or "*" not in value:
        return False
    return bool(expanded(value) or re.search(r"\*[^*]*\.[A-Za-z]\w+$|[/\\][^/\\]*\*$", value))


def _matches(pattern: str) -> dict[tuple[str, ...], str]:
    if found := expanded(pattern):
        return found
    raise MissingPolicy(f"there is no file {pattern}")


def _load_one(target: str, settings: dict[str, Any], text: str) -> Any:
    if _names_policy_files(target):
        return _build(functools.partial(NetworkPolicy.load, target), settings, target)
    source, colon, name = target.rpartition(":")
    registered = registered_agents()
    if not colon and target.endswith(".py"):
        raise ValueError(f"say which agent in the file to use, as {target}:name")
    if not colon:
        return _build(registered[choice("agent", target, registered)].load(), settings, target)
    if source in registered:
        raise ValueError(f"write an agent's settings as {source}:key=value,key=value, got {text!r}")
    module = import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    if not hasattr(module, name):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise ValueError(f"{source} has no {name!r}. {suggestion(name, public)}")
    return with_settings(getattr(module, name), settings, target)


def filled_in(policy: Any, name: str, value: str) -> Any:
    """Put a value for `{name}` in a policy's texts and paths, also within seeds and mixed teams."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy).replace(f"{{{name}}}", value)
    if isinstance(policy, list | tuple):
        return [filled_in(seed, name, value) for seed in policy]
    if isinstance(policy, Mapping):
        return {seat: filled_in(member, name, value) for seat, member in policy.items()}
    return policy


def with_settings(found: Any, settings: dict[str, Any], target: str) -> Any:
    """Return a policy from a class, a factory, an index or a function, with these settings."""
    if type(found) is IndexAgent and settings:
        return IndexAgent(found.index, **found.settings | settings)
    if inspect.isfunction(found) and _is_index(found, settings):
        return IndexAgent(found, **settings)
    is_factory = inspect.isfunction(found) and not _needs_arguments(found, settings)
    if inspect.isclass(found) or is_factory:
        return _build(found, settings, target)
    if settings and not inspect.isfunction(found):
        raise ValueError(f"{target} is already built, so it takes no settings")
    return functools.partial(found, **settings) if settings else found


def _names_policy_files(target: str) -> bool:
    """Whether a text is a path or a pattern of policy files. An agent's name comes first."""
    if target in registered_agents() or target.endswith(".py"):
        return False
    is_path = target.lower().endswith(".npz") or ("/" in target and ":" not in target)
    return is_path or any(map(_is_file, expanded(target).values()))


def _is_file(text: str) -> bool:
    return os.path.isfile(as_path(text))  # noqa: PTH113 (which takes any text)


def split_settings(text: str) -> tuple[str, dict[str, Any]]:
    """Return what a policy's text names, and its settings. A file's path may hold = and commas."""
    text = text.strip()
    path = _leading_path(text)
    match = re.fullmatch(r"(.*?)[:,]\s*(\w+\s*=.*)", text[len(path) :])
    return (path + match[1], parse_settings(match[2])) if match else (text, {})


def split_label(text: str) -> tuple[str | None, str]:
    """Return the label and the policy in `LABEL=POLICY`, or None and the whole of another text.

    A path such as "lr=0.1/policy.npz" has no label, if its first file or folder exists.
    """
    match = re.fullmatch(r"\s*([^=:,/\\]*[^=:,/\\\s])\s*=\s*(\S.*)", text)
    if match is None:
        return None, text
    first_part = re.split(r"[:/\\]", split_settings(text)[0])[0]
    if expanded(re.sub(r"\{\w+\}", "*", first_part)):
        return None, text
    return match[1], match[2]


def _leading_path(text: str) -> str:
    """Return a file that exists, or else a path to .py or .npz, such as "lr=1,b=2/*.npz"."""
    for mark in re.finditer(r"[:,]|$", text):
        if _is_file(text[: mark.start()]):
            return text[: mark.start()]
    path = re.match(r"(\w:)?[^:]*?\.(py(?=:)|npz(?=[:,]|$))", text, re.IGNORECASE)
    return path[0] if path else ""


def parse_settings(text: str) -> dict[str, Any]:
    """Read `key=value,key=value`. A value is a Python literal, true or false, or else text."""
    return by_name("setting", setting_pairs(text))


def setting_pairs(text: str) -> list[tuple[str, Any]]:
    """As `parse_settings`, with every pair kept."""
    pairs = []
    for pair in re.split(r",(?=\s*[\w-]+\s*=)", text):
        key, equals, word = (part.strip() for part in pair.partition("="))
        if not equals:
            raise ValueError(f"write a setting as key=value, got {pair!r}")
        pairs.append((key, as_value(word)))
    return pairs


def as_value(word: str) -> Any:
    """Return a Python literal, true or false, or else the text itself."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(word, word))
    except (ValueError, SyntaxError):
        return word


def _is_index(function: Callable[..., Any], settings: dict[str, Any]) -> bool:
    """Whether a function awaits four arguments, as an index does, where a policy awaits one."""
    first = list(inspect.signature(function).parameters.values())[:4]
    awaited = [p for p in first if p.default is p.empty and p.name not in settings]
    return sum(p.kind < p.VAR_POSITIONAL for p in awaited) == 4


def _needs_arguments(function: Callable[..., Any], settings: dict[str, Any]) -> bool:
    """Tell a function of the observations from one that makes an agent of its settings alone."""
    given = inspect.signature(function).parameters.values()
    awaited = (p for p in given if p.default is p.empty and p.name not in settings)
    return any(p.kind is not p.VAR_KEYWORD for p in awaited)


def _build(make: Callable[..., Any], settings: dict[str, Any], name: str) -> Any:
    signature = inspect.signature(make)
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        if settings and not signature.parameters:
            raise ValueError(f"{name} has no settings, got {', '.join(settings)}")
        settings = by_name(f"{name} setting", settings.items(), signature.parameters)
    try:
        signature.bind(**settings)
    except TypeError as error:
        raise ValueError(f"{name}: {error}; write {name}:key=value") from None
    return make(**settings)


def _import_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:
        raise ValueError(f"cannot import {name}: {type(error).__name__}: {error}") from error
