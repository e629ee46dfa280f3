"""Any kind of policy as a team: who plays which seats, and what they declare."""

import copy
import dataclasses
import enum
import inspect
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import choice, listing
from coopmab_env.basics.limits import MAX_AGENTS
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.agent import Agent, FunctionAgent, agents_in, describe, same_agent
from coopmab_env.policies.needs import communication, needs_of
from coopmab_env.policies.registry import load_policy
from coopmab_env.policies.trained.network_policy import NetworkPolicy

Policy: TypeAlias = (
    Agent | str | os.PathLike[str] | Callable[[Floats], Any] | Mapping[str, "Policy"]
)


class PolicyError(ValueError):
    """A policy refused the rules, failed, or returned something that is not an action."""


class View(enum.Enum):
    """What one copy of an agent is shown."""

    BATCH = "batch"  # all its seats, in many episodes: [B, seats, D]
    EPISODE = "episode"  # [seats, D]
    SEAT = "seat"  # [D]


@dataclasses.dataclass
class Member:
    """One agent object, and the seats that its copies play."""

    label: str
    agent: Agent
    seats: list[int]
    view: View = View.BATCH
    why_apart: str = ""  # if the view is smaller than the engine would give it

    @property
    def takes_sights(self) -> bool:
        """Whether the agent is one of our adapters of networks, and plays in batches."""
        return self.view is View.BATCH and getattr(self.agent, "takes_sights", False) is True

    @property
    def centralised(self) -> bool:
        """Whether the agent declares that it reads other seats' observations."""
        return _declared(self.agent, "centralised") > 0

    @property
    def hops(self) -> int:
        """Across how many links the agent declares that a seat reads observations."""
        return math.ceil(min(_declared(self.agent, "hops"), MAX_AGENTS))


def _declared(agent: object, name: str) -> float:
    """Return a number or flag of any type. Another kind of attribute of that name counts as 0."""
    value = getattr(agent, name, 0)
    value = value.item() if getattr(value, "shape", None) == () else value  # type: ignore[union-attr]
    return max(0.0, float(value)) if isinstance(value, numbers.Real) else 0.0


class Team:
    """The agents of several seats. They never play themselves, but `Players` copies them.

    Attributes:
        draws_globally: Whether it is known to draw from a generator that all its copies share.
    """

    def __init__(self, policy: Policy, seats: Sequence[int], label: str | None = None) -> None:
        """Seat a policy. A mapping names each seat, or leaves some to the key "others"."""
        self.seats = list(seats)
        policy = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
        name = policy if isinstance(policy, str) else None
        if isinstance(policy, str):
            policy = load_policy(policy)
        if isinstance(policy, Mapping):
            self.members = _seat_members(policy, self.seats)
        else:
            self.members = [_member(policy, self.seats, name)]
        self.label = label or name or " + ".join(dict.fromkeys(m.label for m in self.members))
        self.draws_globally = False
        self._is_mixed = len(self.members) > 1

    def of(self, members: list[Member]) -> "Team":
        """Return a team under the same label, with these members and their seats."""
        team = copy.copy(self)
        team.members = members
        team.seats = sorted(seat for member in members for seat in member.seats)
        return team

    def describe(self) -> dict[str, Any]:
        """Return the name and settings of the one agent, or of each member of a mixed team."""
        if len(self.members) == 1:
            return describe(self.members[0].agent)
        members = [{"seats": member.seats, **describe(member.agent)} for member in self.members]
        return {"name": "mixed team", "settings": {"members": members}}

    def roles(self) -> list[Member]:
        """Return the members, with those whose agents are equal joined."""
        roles: list[Member] = []
        for member in self.members:
            twin = next((role for role in roles if same_agent(role.agent, member.agent)), None)
            if twin is None:
                roles.append(twin := Member(member.label, member.agent, []))
            twin.seats.extend(member.seats)
        return roles

    @property
    def centralised(self) -> bool:
        """Whether any member declares that it reads other seats' observations."""
        return any(member.centralised for member in self.members)

    @property
    def plays_apart(self) -> bool:
        """Whether any member has a copy for each episode or seat."""
        return any(member.view is not View.BATCH for member in self.members)

    @property
    def uses_links(self) -> bool:
        """False if every member declares that it makes no use of its neighbours."""
        return any(getattr(member.agent, "uses_links", True) for member in self.members)

    def form(self, rules: Rules) -> dict[str, Any]:
        """Return the changes to the scenario's communication that the members need."""
        wanted: dict[str, Any] = {}
        for member in self.members:
            for key, value in needs_of(member.agent, rules).items():
                if wanted.setdefault(key, value) != value:
                    raise PolicyError(
                        f"{self.who(member)} needs {key}={value!r}, but a teammate needs "
                        f"{wanted[key]!r}"
                    )
        given = communication(rules)
        changes = {key: value for key, value in wanted.items() if value != given[key]}
        if changes.get("channel") == "none" and (deprived := self._on_the_consensus(rules, True)):
            raise PolicyError(
                f"policy {self.label!r} has a member that needs channel='none', which would leave "
                f"{listing(deprived)} without the consensus. If that is meant, give the scenario "
                "channel='none'"
            )
        return changes

    @property
    def hops(self) -> Ints:
        """Each seat's declared hops."""
        by_seat = {seat: member.hops for member in self.members for seat in member.seats}
        return np.array([by_seat[seat] for seat in self.seats])

    def has_needs(self, rules: Rules) -> bool:
        """Whether any member declares a form of communication."""
        return any(needs_of(member.agent, rules) for member in self.members)

    def notes(self, rules: Rules) -> list[str]:
        """Return what a table should say of how the team plays."""
        hops = int(self.hops.max())
        reads = (
            f"reads observations across {hops} hop{'s' * (hops > 1)}, which are counted and "
            "charged on every link in every round, and are never lost or late"
        )
        files = [note for policy in self.trained() for note in policy.notes(rules)]
        notes = [reads] if hops else []
        played_channel = self.form(rules).get("channel", rules.channel)
        if played_channel == "none" and (deprived := self._on_the_consensus(rules, False)):
            who = f"leaves {listing(deprived)}" if self._is_mixed else "plays"
            notes.append(f"{who} without the consensus")
        return notes + self.seating_notes() + list(dict.fromkeys(files))

    def seating_notes(self) -> list[str]:
        """Say which members do not play in batches, and why."""
        notes = [
            f"{each.why_apart}, so each {each.view.value} gets its own copy, which is slower"
            for each in self.members
            if each.why_apart
        ]
        return list(dict.fromkeys(notes))

    def trained(self) -> list[NetworkPolicy]:
        """Return the trained policies that play, also inside wrappers."""
        held = (each for member in self.members for each in agents_in(member.agent))
        return [each for each in held if isinstance(each, NetworkPolicy)]

    def _on_the_consensus(self, rules: Rules, unless_declared: bool) -> list[str]:
        """Return the members that rely on the consensus, and ask for no channel of their own."""
        labels = (
            member.label
            for member in self.members
            if "channel" not in needs_of(member.agent, rules)
            and getattr(member.agent, "uses_links", True)
            and getattr(member.agent, "uses_consensus", unless_declared)
        )
        return list(dict.fromkeys(labels))

    def who(self, member: Member) -> str:
        """Return a member's name in messages."""
        part = f" ({member.label})" if self._is_mixed else ""
        return f"policy {self.label!r}{part}"


def _member(policy: object, seats: list[int], label: str | None = None) -> Member:
    if isinstance(policy, str | os.PathLike):
        label, policy = str(policy), load_policy(os.fspath(policy))
    kind = type(policy).__name__
    if inspect.isclass(policy):
        raise ValueError(f"a policy is an instance, not a class: write {policy.__name__}()")
    if isinstance(policy, Agent):
        agent = policy
    elif hasattr(policy, "predict") or hasattr(policy, "named_parameters"):
        adapter = "SB3Policy" if hasattr(policy, "predict") else "TorchPolicy"
        raise ValueError(f"wrap the {kind} as coopmab_env.learning.{adapter}(model) to play it")
    elif callable(policy):
        agent = FunctionAgent(policy)
    else:
        raise ValueError(
            "a policy is an object with reset and act, a function of the observations, a "
            f"registered name, or a mapping from agent names to those; got a {kind}. "
            "Only compare takes a list of training seeds"
        )
    return Member(label or describe(agent)["name"], agent, seats)


def _own_name(policy: object) -> str | None:
    """Return the file that a policy came from, or the `name` that its user gave it."""
    names = (getattr(policy, key, None) for key in ("path", "name"))
    return next((name for name in names if isinstance(name, str)), None)


def _seat_members(policies: Mapping[str, Policy], seats: list[int]) -> list[Member]:
    names = [f"agent_{seat}" for seat in seats]
    known = {*names, "others"}
    given = {
        k if k in known else choice("seat", k, [*names, "others"]): v for k, v in policies.items()
    }
    if "others" not in given and (missing := [name for name in names if name not in given]):
        raise ValueError(
            f"the team has no policy for {listing(missing)}; name each agent, or add 'others'"
        )
    members: dict[object, Member] = {}
    for seat, name in zip(seats, names, strict=True):
        policy = given[name if name in given else "others"]
        key = policy if isinstance(policy, str) else id(policy)
        if key not in members:
            members[key] = _member(policy, [], _own_name(policy))
        members[key].seats.append(seat)
    named = {
        name: member for member in members.values() for name in given if given[name] is member.agent
    }
    for name, member in named.items():  # tell unlike members of one class apart by their seats
        alike = (
            other for other in named.values() if other.label.partition(" (")[0] == member.label
        )
        if not all(same_agent(other.agent, member.agent) for other in alike):
            member.label += f" ({name})"
    return list(members.values())
