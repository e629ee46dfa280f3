"""The rules of a round, in lanes: pull, pay, and perhaps switch. `exchange.py` has the rest.

They repeat the arithmetic of `game/dynamics` operation for operation, so that the numbers are the
very same. The tests hold them to that.
"""

import functools
from collections.abc import Callable, Iterator, Set
from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.chance import Stream
from coopmab_env.compiler.lanes.arrays import Rows, gather, gather_fours, joined, scratch
from coopmab_env.compiler.lanes.control import Variable, loop, when
from coopmab_env.compiler.lanes.machine import Bundle
from coopmab_env.compiler.lanes.values import Lanes, Operand, Writing, constant, where
from coopmab_env.compiler.state import COLLIDED, OPTIMAL, SLEPT, Game
from coopmab_env.game.dynamics import payoffs
from coopmab_env.game.problem.rules import LEAST_COUNT


class Round:
    """One round of one group of episodes.

    Attributes:
        step: The rounds done, for all lanes or for each.
        slot: With delay, whose turn it is among the messages that wait.
        newest, oldest: In a ring of states, the one that takes the pulls and the one to mix next.
        estimates: `[M, 2 N]`. They are the newest state, or with delay the sum of all that wait.
    """

    def __init__(self, game: Game, state: Bundle, step: Lanes, turn: Lanes) -> None:
        self.game, self.state, self.step = game, state, step
        ring, delay = (state.waiting, game.delay) if game.has.delay else (state.estimates, 0)
        self.slot = turn % (delay + 1)
        n_states = delay + 1 + game.mixes_late  # which needs one more to mix into
        self.newest, self.oldest = ring[turn % n_states], ring[(turn + 1) % n_states]
        self.estimates = state.estimates[0] if game.has.delay else self.newest

    def view(self, agent: Lanes, names: Set[str], mixed: Any = None) -> dict[str, Any]:
        """Return an agent's observation by the names of `Layout`. Only `names` need be valid.

        Any function `mixed` brings an arm's count and total up to date, and returns them.
        """
        game, state, dtype = self.game, self.state, self.game.dtype
        rows = {name: scratch(dtype, game.n_arms) for name in ("counts", "means", "last_arm")}
        own = self.estimates[agent].pairs()
        for arm in loop(game.n_arms):
            seen = {"last_arm": state.arm[agent] == arm.astype("int32")}
            if game.estimates:
                count, total = mixed(arm) if mixed else (row[arm] for row in own)
                count, mean = count.astype(dtype), (total / count).astype(dtype)
                tried = count > LEAST_COUNT
                seen |= {"counts": where(tried, count, 0), "means": where(tried, mean, 0)}
            for name in sorted(names & rows.keys()):
                rows[name][arm] = seen[name]
        return rows | {
            "last_sample": state.sample[agent],
            "collided": (state.crowd[agent] > 1) & game.collision_flag,
            "step": self.step,
            "rank": agent,
            "messages": state.messages[self.slot, agent],
            "unsent": state.unsent[agent],
            "inbox": state.inbox[self.slot, agent],
            "heard": state.heard[self.slot, agent],
        }

    def pull(self) -> None:
        """Play `state.arm`: draw the samples, pay for them, and add them to the estimates."""
        game, state = self.game, self.state
        crowds = self.crowds() if game.collisions else None
        sample, counted = self.sampler(), scratch("float64", game.n_agents)
        for agent in loop(game.n_agents):
            mean = self.at(self.own(state.means, agent), agent)
            own_mean = mean + self.at(state.bias[agent], agent) if game.biased else mean
            drawn = sample(agent, own_mean)
            crowd = constant(1, "int32") if crowds is None else self.at(crowds, agent)
            alone = crowd == 1

            awake: Any = True
            if game.has.activity:
                draw = self.uniform(Stream.AWAKE, game.n_agents, agent)
                awake = draw < game.activity[agent]
                state.arm[agent] = where(awake, state.arm[agent], -1)
                state.tallies[SLEPT] += ~awake
            if game.collisions:
                state.crowd[agent] = crowd
                state.tallies[COLLIDED] += ~alone
            least_optimal = self.own(state.least_optimal, agent)
            state.tallies[OPTIMAL] += (mean >= least_optimal) & alone & awake
            state.regret[agent] += where(awake, state.optimum[agent] - self.paid(mean, crowd), 0)
            if game.signal:
                value = {"drawn": drawn, "own_means": own_mean, "means": mean}[game.signal.source]
                added = payoffs.added(value, self.spoiled(agent, value), crowd, game.reward_model)
                share: Any = added if game.signal.marginal else self.paid(value, crowd)
                state.reward[agent] = where(awake, share, 0)

            state.sample[agent] = where(awake if game.sensing else alone, drawn, 0)
            knows_it_is_none = game.collision_flag and not game.sensing
            counted[agent] = alone if knows_it_is_none else awake
        for agent in loop(game.n_agents):
            self.observe(agent, counted.part(agent))

    def observe(self, agent: Lanes, counted: Rows) -> None:
        """Add a pull to an agent's estimates, and with delay also to the newest state."""
        game, state = self.game, self.state
        if game.chosen_talk:
            for arm in loop(self.game.n_arms):
                state.unsent[agent, arm] += state.arm[agent] == arm.astype("int32")
        if not game.estimates:
            return
        waiting = [self.newest] if game.has.delay and game.consensus else []
        estimates = [[x.by_lane() for x in s[agent].pairs()] for s in (self.estimates, *waiting)]
        arms, samples = state.arm.part(agent), state.sample.part(agent)
        for lane in range(Writing.width):  # which costs the same for any number of arms
            arm = where(arms[lane] < 0, 0, arms[lane]) if game.has.activity else arms[lane]
            for counts, totals in estimates:
                counts[arm, lane] += counted[lane] if game.has.activity or not game.sensing else 1
                totals[arm, lane] += samples[lane]

    def crowds(self) -> Rows:
        """Return how many agents are on each arm."""
        crowds = scratch("int32", self.game.n_arms)
        for arm in loop(self.game.n_arms):
            crowd = Variable(0, "int32")
            for agent in loop(self.game.n_agents):
                crowd.value += self.state.arm[agent] == arm.astype("int32")
            crowds[arm] = crowd.value
        return crowds

    def own(self, per_arm: Rows, agent: Lanes) -> Any:
        """Return an agent's row of an array `[1 or M, ...]`, such as the means."""
        return per_arm[agent if self.game.has.groups else 0]

    def spoiled(self, agent: Lanes, mean: Lanes) -> Any:
        """Return the mean of the other pull, where two collide."""
        if not (self.game.has.groups and self.game.collisions):
            return mean
        arms, theirs = self.state.arm, Variable(0)
        for other in loop(self.game.n_agents):
            shares = (arms[other] == arms[agent]) & (other != agent)
            theirs.value += where(shares, self.at(self.state.means[other], other), 0)
        return theirs.value

    def at(self, per_arm: Rows, agent: Lanes) -> Any:
        """Return each lane's value at the arm that the agent pulls there."""
        arms, values = self.state.arm.part(agent), per_arm.by_lane()
        return joined([values[arms[lane], lane] for lane in range(Writing.width)])

    def sampler(self) -> Callable[[Lanes, Lanes], Any]:
        """Return the function that gives an agent's sample around a mean."""
        n_agents, spread = self.game.n_agents, self.game.spread
        if self.game.family == "Gaussian":
            noise = self.normals(Stream.SAMPLES, (n_agents, 1), spread)
            return lambda agent, mean: mean + noise(agent)
        draw = functools.partial(self.uniform, Stream.SAMPLES, n_agents)
        if self.game.family == "Empirical":
            return lambda agent, mean: self.replay(agent, draw(agent))
        if self.game.family == "Uniform":
            return lambda agent, mean: mean + (draw(agent) - 0.5) * spread
        return lambda agent, mean: (draw(agent) < mean).astype("float64")

    def replay(self, agent: Lanes, draw: Lanes) -> Any:
        """As `Empirical.replay`, with any bias added."""
        game, state = self.game, self.state
        source = self.at(self.own(state.sources, agent), agent)
        first = gather(game.starts, source)
        place = first + np.floor(draw * (gather(game.starts, source + 1) - first))
        reward = gather(game.rewards, place.astype("int32"))
        return reward + self.at(state.bias[agent], agent) if game.biased else reward

    def paid(self, value: Any, crowd: Any) -> Any:
        """Return what an agent keeps of a value when its arm has `crowd` agents on it."""
        return payoffs.paid(value, crowd, self.game.reward_model) if self.game.collisions else value

    def finish_rewards(self) -> None:
        """Average the rewards over the team or set them against the optimum, as the signal asks."""
        game, state, signal = self.game, self.state, self.game.signal
        if signal.relative:
            share = self.team_mean(state.optimum)  # of the best assignment, under collisions
            for agent in loop(game.n_agents):
                best = share if game.collisions else state.optimum[agent]
                best = where(state.arm[agent] >= 0, best, 0)
                state.reward[agent] = (state.reward[agent] - best) / game.sigma
        if signal.averaged:
            mean = self.team_mean(state.reward)
            for agent in loop(game.n_agents):
                state.reward[agent] = mean

    def team_mean(self, values: Rows) -> Any:
        """Return the mean over the agents."""
        total = Variable(0)
        for agent in loop(self.game.n_agents):
            total.value += values[agent]
        return total.value / self.game.n_agents.astype("float64")

    def switch(self) -> None:
        """Draw new means for the episodes that switch after this round."""
        game, state = self.game, self.state
        if not game.has.switch_rate:
            return
        switches = self.uniform(Stream.SWITCHES, 1, 0) < game.switch_rate
        with when(switches):
            for group, fresh in self.new_means():
                for agent in loop(game.n_agents if game.has.groups else 1):
                    takes = switches & (state.groups[agent] == group)
                    for name, values in fresh.items():
                        held = self.own(getattr(state, name), agent)
                        for arm in loop(game.n_arms):
                            held[arm] = where(takes, values[arm], held[arm])
            self.find_optimum()

    def new_means(self) -> Iterator[tuple[Lanes, dict[str, Rows]]]:
        """Loop over the groups, with fresh means for each, and the sources of recorded arms."""
        game, n_arms = self.game, self.game.n_arms
        drawn = scratch("float64", game.groups, n_arms)
        if game.family == "Gaussian" and not game.shuffled:
            deviation = self.normals(Stream.NEW_MEANS, (game.groups, n_arms), game.prior[1])
            for entry in loop(game.groups * n_arms):
                drawn[0, entry] = game.prior[0] + deviation(entry)
        else:
            for entry in loop(game.groups * n_arms):
                drawn[0, entry] = self.uniform(Stream.NEW_MEANS, game.groups * n_arms, entry)
        for group in loop(game.groups):
            fresh = {"means": drawn[group]}
            if game.shuffled:
                fresh["means"] = self.ordered(game.fixed_means.__getitem__, by=drawn[group])
            if game.family == "Empirical":
                fresh["sources"] = self.ordered(lambda arm: arm, by=drawn[group])
            yield group, fresh

    def find_optimum(self) -> None:
        """As `payoffs.optimum`. Groups never come here with collisions."""
        game, state, worst = self.game, self.state, self.game.n_arms - 1
        for row in loop(game.n_agents if game.has.groups else 1):
            means = self.own(state.means, row)
            rising = self.ordered(means.__getitem__, by=means)
            if game.collisions:
                self.share_out(rising)
                continue
            state.least_optimal[row] = best = rising[worst]
            for agent in loop(row, row + 1) if game.has.groups else loop(game.n_agents):
                state.optimum[agent] = best

    def share_out(self, rising: Rows) -> None:
        """The agent of rank k holds the k-th best arm, up to the last place, where all crowd."""
        game, state, worst = self.game, self.state, self.game.n_arms - 1
        last, held = self.last_place(rising), scratch("float64", 1)
        held[0] = rising[worst]
        for agent in loop(game.n_agents):
            place = where(agent < worst, agent, worst)
            held[0] = where(agent <= last, rising[worst - place], held[0])
            crowd = where(agent < last, 1.0, game.n_agents - last)
            state.optimum[agent] = self.paid(held[0], crowd)
        is_avoided = (last < game.n_agents - 1) & (held[0] < 0)
        state.least_optimal[0] = where(is_avoided, 0.0, held[0])

    def last_place(self, rising: Rows) -> Any:
        """As `payoffs.last_place`."""
        n_agents, n_arms = self.game.n_agents, self.game.n_arms
        n_paying = scratch("float64", 1)
        n_paying[0] = 0.0
        for arm in loop(n_arms):
            n_paying[0] = n_paying[0] + where(rising[arm] >= 0, 1.0, 0.0)

        def at_most(value: Lanes, limit: Lanes) -> Any:
            return where(value < limit, value, limit)

        if self.game.reward_model == "split":
            return at_most(where(n_paying[0] > 0, n_paying[0] - 1, 0.0), n_agents - 1)
        with_a_collision = at_most(at_most(n_paying[0], n_agents - 2), n_arms - 1)
        lowest = where(n_agents < n_arms, n_arms - n_agents, 0)  # the M-th best, if there is one
        last_two = rising[lowest] + rising[at_most(lowest + 1, n_arms - 1)]
        stay_apart = ((last_two >= 0) & (n_agents <= n_arms)) | (n_agents == 1)
        return where(stay_apart, n_agents - 1, with_a_collision)

    def ordered(self, value_of: Callable[[Lanes], Lanes], by: Rows) -> Rows:
        """Return a value for each arm, in the rising order of their keys. Ties keep their order."""
        n_arms, passes = self.game.n_arms, self.game.sorting
        keys, arms, values = (scratch("float64", n_arms) for _ in range(3))
        for arm in loop(n_arms):
            keys[arm], arms[arm], values[arm] = by[arm], arm, value_of(arm)
        for each in loop(passes.count):
            for low in loop(n_arms - passes.distance[each]):
                high = low + passes.distance[each]
                with when((low & passes.bit[each]) == passes.side[each]):
                    is_tied = (keys[high] == keys[low]) & (arms[high] < arms[low])
                    swaps = (keys[high] < keys[low]) | is_tied
                    for row in keys, arms, values:
                        a, b = row[low], row[high]
                        row[low], row[high] = where(swaps, b, a), where(swaps, a, b)
        return values

    def uniform(self, stream: Stream, per_round: Operand, entry: Operand) -> Any:
        """As `chance.uniform`, for one of a stream's draws in this round."""
        counter = (self.step * per_round + entry + 1).astype("uint64")
        salt = chance.scramble(counter * chance.GOLDEN)
        bits = chance.scramble(self.state.keys[stream] + salt)
        return ((bits >> 12) | chance.ONE_BITS).view("float64") - chance.ALMOST_ONE

    def normals(
        self, stream: Stream, shape: tuple[Lanes, Operand], sd: Lanes
    ) -> Callable[[Lanes], Any]:
        """As `chance.normal_quantile`. Return the function that gives each of this round's draws.

        All their rows of the table are found first, so that no draw waits for its address.
        """
        rows = scratch("int64", *shape)[0]
        places, scales = (scratch("float64", *shape)[0] for _ in range(2))
        per_round = shape[0] * shape[1]
        for entry in loop(per_round):
            probability = self.uniform(stream, per_round, entry)
            is_low = probability < 0.5
            bits = where(is_low, probability, 1 - probability).view("uint64")
            rows[entry] = ((bits >> chance.PLACE_BITS) - chance.FIRST_ROW) << 2
            fraction = (bits << (64 - chance.PLACE_BITS) >> 12) | chance.ONE_BITS
            places[entry], scales[entry] = fraction.view("float64") - 1, where(is_low, sd, -sd)

        def normal(entry: Lanes) -> Any:
            a, b, c, d = gather_fours(self.game.quantiles, rows.part(entry))
            place = places[entry]
            return (((d * place + c) * place + b) * place + a) * scales[entry]

        return normal
