"""Seating a team so that no agent gains from being played in a batch.

A batch holds other seats and other episodes, which a real agent could not see. A policy plays in
batches only if a probe finds that this makes no difference. Otherwise each seat gets its own copy.
"""

import dataclasses
import warnings

from coopmab_env.basics.checks import warn
from coopmab_env.evaluation.probe import Probe
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.agent import is_shipped
from coopmab_env.policies.team import Member, PolicyError, Team, View

_STILL_SHARED = (
    "its choice for one agent changes with what other agents or episodes see, even when each has "
    "its own copy. Keep no state in a global or in a class attribute. If it is meant to see its "
    "neighbours, declare enough hops; if the whole team, centralised = True"
)


def fairly_seated(team: Team, scenario: Scenario, stepwise: bool) -> Team:
    """Return the team with each member in the largest batches that are fair, or refuse it.

    The shipped agents need no probe, since the tests put them to it.
    """
    users = [member for member in team.members if not is_shipped(member.agent)]
    if not users:
        return team
    with warnings.catch_warnings(action="ignore"):
        probe = Probe(scenario)
        if len(users) > 1 and not _fault_of(team.of(users), probe):
            seated = users
        else:
            seated = [_seated(team, member, probe, stepwise) for member in users]
            if len(users) > 1 and _fault_of(team.of(seated), probe):
                raise PolicyError(f"policy {team.label!r} cannot play: {_STILL_SHARED}")
    by_seat = {member.seats[0]: member for member in seated}
    fair = team.of([by_seat.get(member.seats[0], member) for member in team.members])
    fair.draws_globally = probe.has_drawn_globally
    for note in fair.seating_notes():
        warn(f"policy {team.label!r} {note}")
    return fair


def _seated(team: Team, member: Member, probe: Probe, stepwise: bool) -> Member:
    """The step engine shows a copy one episode at a time anyway, so there that is no fallback."""
    views = [View.BATCH]
    if stepwise or member.centralised or member.hops:
        views.append(View.EPISODE)
    if not (member.centralised or member.hops):
        views.append(View.SEAT)
    faults: list[str | PolicyError] = []
    for view in views:
        tried = dataclasses.replace(member, view=view)
        if fault := _fault_of(team.of([tried]), probe):
            faults.append(fault)
        elif not faults or (stepwise and view is View.EPISODE):
            return tried
        else:
            why = faults[0] if isinstance(faults[0], str) else "does not take a batch"
            return dataclasses.replace(tried, why_apart=why)
    raise _refusal(team.who(member), faults[0], faults[-1])


def _fault_of(team: Team, probe: Probe) -> str | PolicyError:
    """Return what is unfair about a team, or its failure, or else an empty text."""
    try:
        return probe.fault_of(team)
    except PolicyError as failure:
        return failure


def _refusal(who: str, in_batches: str | PolicyError, apart: str | PolicyError) -> PolicyError:
    if isinstance(apart, str):
        return PolicyError(f"{who} cannot play: {_STILL_SHARED}")
    if isinstance(in_batches, str):
        refusal = PolicyError(
            f"{who} {in_batches}, so it needs copies that play apart. But {apart}"
        )
    else:
        refusal = PolicyError(f"{in_batches}. With copies that play apart, {apart}")
    refusal.__cause__ = apart.__cause__ if isinstance(in_batches, str) else in_batches.__cause__
    return refusal
