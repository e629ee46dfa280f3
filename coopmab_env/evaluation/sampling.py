"""A trial of whether a network that takes its highest score would do far better by sampling."""

import contextlib
import dataclasses
import warnings

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.engines import NumpyPlayer, Player
from coopmab_env.evaluation.results.statistics import difference_estimate
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.policies.isolation.reach import reachable

NOTE = (
    "takes its highest score, but has far less regret when it samples. If it was trained by "
    "sampling, pass sample=True; or pass sample=False to keep it as it is"
)
_MOST_RUNS, _FAR = 48, 1.5


def sampling_notes(player: Player, seed: int, regrets: Floats) -> list[str]:
    """Return the note if a copy that samples does far better on the first of these episodes."""
    if not isinstance(player, NumpyPlayer) or not _unasked(player.team.policy):
        return []
    greedy = regrets[:_MOST_RUNS]
    # A policy that cannot be copied, or cannot sample, has nothing to gain.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        with player.team.trial() as copy:
            for adapter in _unasked(copy.policy):
                vars(adapter)["sample"] = True
            trial = dataclasses.replace(player, team=copy)
            end = np.array([player.scenario.horizon])
            sampled = trial(Episodes(seed, 0, len(greedy)), end, np.zeros(1)).regret[0].sum(axis=0)
        if greedy.mean() > _FAR * sampled.mean() and difference_estimate(greedy, sampled).low > 0:
            return [NOTE]
    return []


def _unasked(team: object) -> list[object]:
    held = (each for _, each in reachable(team, into_libraries=False))
    return [x for x in held if hasattr(type(x), "may_need_sampling") and x.may_need_sampling]
