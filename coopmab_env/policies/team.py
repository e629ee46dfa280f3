"""Any kind of policy as a team that fills the seats, and whose mistakes are named."""

import dataclasses
import inspect
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import choice, listing, warn
from coopmab_env.basics.limits import MAX_AGENTS
from coopmab_env.game.dynamics.actions import Moves, agent_names, blank_messages, read_batch
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.agent import Agent, FunctionAgent, describe, same_agent
from coopmab_env.policies.isolation.reach import reachable
from coopmab_env.policies.isolation.sharing import claimed, unshared
from coopmab_env.policies.needs import communication, needs_of
from coopmab_env.policies.registry import load_policy
from coopmab_env.policies.trained.network_policy import NetworkPolicy

Policy: TypeAlias = (
    Agent | str | os.PathLike[str] | Callable[[Floats], Any] | Mapping[str, "Policy"]
)


class PolicyError(ValueError):
    """A policy refused the rules, failed, or returned something that is not an action."""


@dataclasses.dataclass
class Member:
    """One agent object, and the seats that it plays."""

    label: str
    agent: Agent
    seats: list[int]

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
    """Acts on the observations `[..., len(seats), D]` of several seats at once."""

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
                        f"{self._who(member)} needs {key}={value!r}, but a teammate needs "
                        f"{wanted[key]!r}"
                    )
        given = communication(rules)
        return {key: value for key, value in wanted.items() if value != given[key]}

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
        return [reads] * bool(hops) + self._without_consensus(rules) + list(dict.fromkeys(files))

    def trained(self) -> list[NetworkPolicy]:
        """Return the trained policies that play, also inside wrappers."""
        held = (each for member in self.members for _, each in reachable(member.agent, False))
        return [each for each in held if isinstance(each, NetworkPolicy)]

    def _without_consensus(self, rules: Rules) -> list[str]:
        """Say who plays without the consensus that it relies on. Warn if a teammate took it."""
        if self.form(rules).get("channel", rules.channel) != "none":
            return []
        declining = [m for m in self.members if "channel" in needs_of(m.agent, rules)]
        taken = rules.channel != "none"
        deprived = [
            member.label
            for member in self.members
            if all(member is not other for other in declining)
            and getattr(member.agent, "uses_links", True)
            and getattr(member.agent, "uses_consensus", taken)
        ]
        if not deprived:
            return []
        who = f"leaves {listing(dict.fromkeys(deprived))}" if len(self.members) > 1 else "plays"
        note = f"{who} without the consensus"
        if taken:
            note += f", since {declining[0].label} needs channel='none'"
            warn(f"policy {self.label!r} {note}")
        return [note]

    def claim_agents(self, *, keep: bool) -> None:
        """Copy any agent that another team keeps. With `keep`, keep ours while the team lives."""
        agents = claimed(self if keep else None, [member.agent for member in self.members])
        for member, agent in zip(self.members, agents, strict=True):
            member.agent = agent

    def reset(self, rules: Rules, seed: int) -> None:
        """Reset each member, with a seed of its own."""
        self._rules, names = rules, agent_names(rules.n_agents)
        self._names = [[names[seat] for seat in member.seats] for member in self.members]
        self._columns = [np.searchsorted(self.seats, member.seats) for member in self.members]
        seeds = np.random.SeedSequence(seed).generate_state(len(self.members)).tolist()
        for member, own_seed in zip(self.members, seeds, strict=True):
            try:
                member.agent.reset(rules, seed=own_seed)
            except ValueError as error:
                raise PolicyError(f"{self._who(member)} cannot play: {error}") from error
            except Exception as error:
                raise self._failure(member, "reset", error) from error

    def act(self, observations: Floats) -> Moves:
        """Return checked moves for every seat."""
        size, writers = self._rules.layout.message_size, np.zeros(len(self.seats), bool)
        if len(self.members) == 1:
            moves = self._moves(0, observations)
            return moves._replace(writers=writers) if size and moves.messages is None else moves
        arms = np.zeros(observations.shape[:-1], dtype=np.intp)
        messages = blank_messages(arms.shape, self._rules)
        talk = np.ones(arms.shape, bool) if self._rules.talk == "chosen" else None
        for index, columns in enumerate(self._columns):
            moves = self._moves(index, observations[..., columns, :])
            arms[..., columns] = moves.arms
            if talk is not None and moves.talk is not None:
                talk[..., columns] = moves.talk
            if moves.messages is not None:
                messages[..., columns, :], writers[columns] = moves.messages, True
        return Moves(arms, messages, talk, writers) if size else Moves(arms, talk=talk)

    def _moves(self, index: int, observations: Floats) -> Moves:
        member = self.members[index]
        try:
            actions = member.agent.act(observations)
        except Exception as error:
            where = f"act, given observations of shape {observations.shape}"
            raise self._failure(member, where, error) from error
        try:
            return read_batch(actions, observations.shape[:-1], self._rules, self._names[index])
        except (ValueError, TypeError, RuntimeError) as error:
            raise PolicyError(f"{self._who(member)} returned a bad action: {error}") from None

    def _who(self, member: Member) -> str:
        part = f" ({member.label})" if len(self.members) > 1 else ""
        return f"policy {self.label!r}{part}"

    def _failure(self, member: Member, where: str, error: Exception) -> PolicyError:
        cause = f"{type(error).__name__}: {error}"
        return PolicyError(f"{self._who(member)} failed in {where}: {cause}")


def per_agent(moves: Moves, names: Sequence[str]) -> dict[str, Any]:
    """Turn a team's moves for one episode into the dict that a PettingZoo step takes."""
    parts: dict[str, Any] = {"arm": moves.arms, "message": moves.messages, "talk": moves.talk}
    if moves.writers is not None:
        parts["message"] = [parts["message"][i] if w else None for i, w in enumerate(moves.writers)]
    parts = {key: part for key, part in parts.items() if part is not None}
    if len(parts) == 1:
        return dict(zip(names, moves.arms, strict=True))
    return {name: {key: part[i] for key, part in parts.items()} for i, name in enumerate(names)}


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
    taken: set[int] = set()
    named = {
        name: member for member in members.values() for name in given if given[name] is member.agent
    }
    for name, member in named.items():  # tell unlike members of one class apart by their seats
        alike = (
            other for other in named.values() if other.label.partition(" (")[0] == member.label
        )
        if not all(same_agent(other.agent, member.agent) for other in alike):
            member.label += f" ({name})"
    for member in members.values():
        member.agent = unshared(member.agent, taken)
    return list(members.values())
