"""Arm families to and from plain settings, and the check of a family that a user brings."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.checks import by_name, choice, real, whole
from coopmab_env.basics.limits import MAX_ARMS
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.arms.families import ArmFamily, Bernoulli, Gaussian, Uniform, episode_means
from coopmab_env.game.arms.readers.containers import KnownArms

BUILT_IN = Gaussian, Bernoulli, Uniform, Empirical
_PRIOR_SEED = 2**65  # of episodes that no evaluation meets


def checked_arms(arms: object) -> ArmFamily:
    """Return a family, given as such or by its settings, once a trial pull has worked."""
    if isinstance(arms, Mapping):
        arms = arms_from_settings(arms)
    if not isinstance(arms, ArmFamily):
        raise ValueError(
            "arms must be Gaussian(...), Bernoulli(...), Uniform(...), Empirical(...) or "
            "another ArmFamily "
            f"(in a scenario file, an [arms] table), got {arms!r}"
        )
    family = type(arms).__name__
    whole(f"{family}.n_arms", getattr(arms, "n_arms", None), 1, MAX_ARMS)
    real(f"{family}.sigma", getattr(arms, "sigma", None), low=0)
    means = episode_means(arms, 0, 0, 1)
    pulled, uniform = means.copy(), np.linspace(0.01, 0.99, means.size).reshape(means.shape)
    samples = np.asarray(arms.sample(pulled, arms.noise(uniform)), dtype=np.float64)
    if samples.shape != means.shape or not np.isfinite(samples).all() or (pulled != means).any():
        raise ValueError(
            f"{family}.sample must return a new array, with a finite sample for each of the means"
        )
    return arms


def is_built_in(arms: ArmFamily) -> bool:
    """Whether a family is one of our own, and not a subclass of one."""
    return type(arms) in BUILT_IN


def prior_of(arms: ArmFamily) -> tuple[float, float]:
    """Return the mean and standard deviation of an arm's mean. A user's family is sampled."""
    means: Any = getattr(arms, "means", None)
    if not is_built_in(arms):
        means = episode_means(arms, _PRIOR_SEED, 0, max(2, 2**16 // arms.n_arms))
    elif means is None:
        return getattr(arms, "prior", (0.5, 12**-0.5))  # or else they are uniform in (0, 1)
    return float(np.mean(means)), float(np.std(means))


def arms_to_settings(arms: ArmFamily) -> dict[str, Any]:
    """Return the family's name and the arguments that rebuild it."""
    values = {name: getattr(arms, name, None) for name in inspect.signature(type(arms)).parameters}
    if type(arms) in (Gaussian, Bernoulli, Uniform) and values["means"] is not None:
        del values["n_arms"]
    if isinstance(arms, Empirical) and "samples" in values:
        values["samples"] = arms.stored_samples
    given = {name: value for name, value in values.items() if value is not None}
    return {"family": type(arms).__name__.lower(), **given}


def has_built_in_family(settings: object) -> bool:
    """Whether these are the settings of one of our own families."""
    if not isinstance(settings, Mapping):
        return False
    name = {key.casefold(): value for key, value in settings.items()}.get("family", "gaussian")
    is_ours = str(name).strip().casefold() in ("gaussian", "bernoulli", "uniform")
    return is_ours or (str(name).strip().casefold() == "empirical" and "samples" in settings)


def arms_from_settings(settings: Mapping[str, Any]) -> ArmFamily:
    """Build a family from its name and arguments. Only families already imported are found."""
    arguments = dict(settings)
    named = [key for key in arguments if key.casefold() == "family"]
    families = _families(ArmFamily) | {f.__name__.lower(): f for f in BUILT_IN}
    if "samples" not in arguments:  # an older file may name a user's own class Empirical
        families["empirical"] = _families(ArmFamily)["empirical"]
    try:
        name = choice("arm family", arguments.pop(named[0]) if named else "gaussian", families)
    except ValueError as error:
        raise ValueError(f"{error} A family of your own must be imported first.") from None
    signature = inspect.signature(families[name])
    keys = [*signature.parameters, "family"]
    arguments = by_name(f"key for {name} arms", arguments.items(), keys)
    if name == "empirical" and isinstance(arguments.get("samples"), Mapping):
        arguments["samples"] = KnownArms(arguments["samples"])
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise ValueError(f"{name} arms: {error}") from None
    return families[name](**arguments)


def _families(parent: Any) -> dict[str, type[ArmFamily]]:
    found: dict[str, type[ArmFamily]] = {}
    for child in parent.__subclasses__():
        found |= {child.__name__.lower(): child, **_families(child)}
    return found
