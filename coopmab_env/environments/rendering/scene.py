"""What happened in the latest round, worked out from what either engine keeps."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.labels import shortened
from coopmab_env.environments.engines import Engine, latest_exchange
from coopmab_env.game.dynamics.draws import uniform
from coopmab_env.game.problem.rules import Fields
from coopmab_env.game.problem.scenario import Scenario


class Scene(NamedTuple):
    """One game, as a picture or a table shows it."""

    scenario: Scenario
    step: int  # rounds done
    means: Floats  # [groups, N]
    groups: Ints  # [M] each agent's
    names: list[list[str]]  # [groups, N] those of recorded arms, or else none
    words: list[str]  # [M] what each agent just said, or an empty text
    seen: Fields  # each agent's observation
    arms: Ints  # [M] the latest pulls, and -1 before the first round or for an agent that slept
    collided: Bools  # [M]
    regret: Floats  # [M]
    talkers: Bools  # [M]
    live_edges: Bools  # [E]
    switched: bool

    @property
    def asleep(self) -> Bools:
        """Who slept through the latest round, `[M]`."""
        return (self.arms < 0) & (self.step > 0)

    def pulled_name(self, agent: int) -> str:
        """Return the name of the recorded arm that an agent pulled, if it did."""
        if not self.names or self.arms[agent] < 0:
            return ""
        return shortened(self.names[self.groups[agent]][self.arms[agent]])

    @property
    def headline(self) -> str:
        """The round and the group's regret."""
        scenario = self.scenario
        delay = f", delay {scenario.delay}" if scenario.delay else ""
        news = ". The means have just switched" if self.switched else ""
        return (
            f"Round {self.step} of {scenario.horizon}, {scenario.reward_model} rewards{delay}, "
            f"group regret {self.regret.sum():,.1f}{news}"
        )


def scenes(games: Engine) -> Iterator[Scene]:
    """Yield each game's scene."""
    scenario, observations, (steps, _, said) = games.scenario, games.observe(), games.latest()
    keys, means, dealt, sources = map(games.drawn, ["keys", "means", "groups", "sources"])
    talkers, live_edges = latest_exchange(games)
    switched = uniform(keys, Stream.SWITCHES, np.maximum(steps - 1, 0), 1) < scenario.switch_rate
    for game, step in enumerate(steps.tolist()):
        seen = scenario.rules.layout.unpack(observations[game])
        crowds = seen.last_arm @ seen.last_arm.sum(axis=0)
        members = np.unique(dealt[game], return_index=True)[1]  # one of each group
        places: Any = sources[game, members] if sources.size else []
        yield Scene(
            scenario=scenario,
            step=step,
            means=means[game, members],
            groups=np.broadcast_to(dealt[game], scenario.n_agents),
            names=[[getattr(scenario.arms, "names", ())[i] for i in row] for row in places],
            words=_words(said[game], talkers[game], scenario.vocabulary),
            seen=seen,
            arms=np.where(crowds > 0, seen.last_arm.argmax(axis=1), -1),
            collided=(crowds > 1) & scenario.rules.collisions,
            regret=games.regret[game],
            talkers=talkers[game],
            live_edges=live_edges[game],
            switched=step > 0 and bool(switched[game, 0]),
        )


def _words(one_hot: Array, talkers: Bools, vocabulary: int) -> list[str]:
    if not vocabulary:
        return [""] * len(talkers)
    spoken = (np.flatnonzero(row) % vocabulary for row in one_hot * talkers[:, None])
    return [shortened(" ".join(map(str, words))) for words in spoken]
