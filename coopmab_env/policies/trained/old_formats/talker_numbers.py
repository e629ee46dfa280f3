"""How `talker` listens and speaks with numbers.

A message holds N counts and then N totals. It is the agent's copy of a *pool*, which is a running
average of the evidence that agents give. `received` is a step from the agent's last message towards
its neighbours', and `pooled` is how many samples a count in a pool stands for. A count n and a
total s have the posterior mean s / (1 + n). The other names below are learned `Rates` and `Slow`.
"""

import functools

from coopmab_env.game.dynamics.seat import Value
from coopmab_env.policies.trained.old_formats.index_estimates import single
from coopmab_env.policies.trained.old_formats.talker_parts import Evidence, Guess, mixed
from coopmab_env.policies.trained.old_formats.talker_seat import TalkerSeat

MOST_POOLS = 4


class Pools:
    """A pool for each group. The pools take turns to use the channel.

    An agent puts its evidence into each pool as far as that pool agrees with it, so the pools drift
    apart until each holds one group. For each pool, with `own` the agent's counts and totals,

        given   = share * emphasis * own
        said    = given + the sum of all that was received in this pool's turns
        others  = pooled * (said - echo * given - recent_echo * (given - its slow average))
        chance  is in proportion to likelihood(own | others) ^ sharpness
        share  += joining * (chance - share)

    Attributes:
        guesses: For each pool, how likely it is the agent's own, and the others' evidence in it.
        message: The pool whose turn it is.
    """

    def __init__(self, me: TalkerSeat) -> None:
        self._me, self._size = me, min(me.rules.groups, MOST_POOLS)
        pools, home = range(self._size), me.seat.rank.astype(int) % self._size
        first = _shares([2 + single(home == pool) for pool in pools])
        shares = [me.seat.recall(f"share {pool}", first[pool]) for pool in pools]
        told = mixed((_emphasis(me), me.own))
        given = [mixed((share, told)) for share in shares]
        said = [*map(self._averaged, pools, given)]
        others = [*map(self._without_echo, pools, given, said)]
        chances = _shares(_likelihoods(me, [*map(self._fit, others)]))
        joining = me.algebra.gate(me.slow.joining)
        for pool, share in enumerate(shares):
            me.seat.keep(f"share {pool}", share + joining * (chances[pool] - share))
        self.guesses = [*map(Guess, chances, others)]
        self.message = mixed(*((self._turn(pool), said[pool]) for pool in pools))

    def _turn(self, pool: int, rounds_ago: int = 0) -> Value:
        exchanges = (self._me.seat.step.astype(int) - rounds_ago) // self._me.rules.mix_every
        return single(exchanges % self._size == pool)

    def _averaged(self, pool: int, given: Evidence) -> Evidence:
        """Return the agent's copy of a pool: what it gives now, and all that has flowed in."""
        me, name = self._me, f"inflow {pool}"
        inflow = me.recall(name)
        got = _received(me, mixed((1, inflow), (1, me.recall(f"given {pool}"))))
        inflow = me.keep(name, mixed((1, inflow), (self._turn(pool, 1 + me.rules.delay), got)))
        return mixed((1, inflow), (1, me.keep(f"given {pool}", given)))

    def _without_echo(self, pool: int, given: Evidence, said: Evidence) -> Evidence:
        """What an agent gave stays in its copy, above all what it gave lately."""
        me, gate, name = self._me, self._me.algebra.gate, f"settled {pool}"
        settling, recent = gate(me.rates.settling), gate(me.rates.recent_echo)
        settled = me.keep(name, mixed((1 - settling, me.recall(name)), (settling, given)))
        count, total = mixed((1, said), (-recent - gate(me.rates.echo), given), (recent, settled))
        return mixed((_pooled(me), Evidence(me.xp.maximum(count, 0), total)))

    def _fit(self, others: Evidence) -> Value:
        """Return twice the log likelihood of the agent's own samples, if this is its pool."""
        both = mixed((1, others), (1, self._me.own))
        narrowing = self._me.algebra.logarithm((1 + both.count) / (1 + others.count))
        return self._me.seat.total(both.total * both.mean - others.total * others.mean - narrowing)


class Ages:
    """One pool, for means that switch. What flows into it is weighed by three guesses.

    With `new` the last sample's count and total times the emphasis, and for each guess,

        said    = (1 - switch_rate) * (said + received) + new
        flow    = pooled * (received + haste * new + (1 - haste) * the last round's new)
        held   += flow
        chance *= likelihood(flow | held) ^ sharpness,  and then the chances are made to sum to 1

    Attributes:
        guesses: That the last switch was just now, a while ago or long ago. Each has the evidence
            that it has `held` since then.
        message: The pool.
    """

    def __init__(self, me: TalkerSeat) -> None:
        self._me, said, new = me, me.recall("said"), mixed((_emphasis(me), me.new))
        got, haste = _received(me, said), me.algebra.gate(me.rates.haste)
        fading = 1 - me.rules.switch_rate  # only so that the sums stay small
        self.message = me.keep("said", mixed((fading, said), (fading, got), (1, new)))
        flow = mixed((_pooled(me), mixed((1, got), (haste, new), (1 - haste, me.recall("new")))))
        me.keep("new", new)

        held, before = [], []
        for age, first in enumerate([1e-3, 1e-3, 1]):
            count, total = mixed((1, me.recall(f"age {age}")), (1, flow))
            held.append(Evidence(me.xp.maximum(count, 0), total))
            before.append(me.seat.recall(f"odds {age}", first + 0 * me.step))
        likelihoods = _likelihoods(me, [self._fit(each, flow) for each in held])
        chances = _shares([a * b for a, b in zip(before, likelihoods, strict=True)])
        self.guesses = [*map(Guess, chances, held)]
        self._grow_older()

    def _fit(self, held: Evidence, flow: Evidence) -> Value:
        """Return twice the log likelihood of a small flow, which is part of what is held."""
        variance = 1 / (1 + held.count)
        mean = held.total * variance
        error = flow.total - flow.count * mean
        fit = mean * (flow.total + error) - variance * (error * error + flow.count)
        return self._me.seat.total(fit)

    def _grow_older(self) -> None:
        """A part of each guess merges into the next, and a fresh switch into the first."""
        me, gate = self._me, self._me.algebra.gate
        switch = me.rules.switch_rate * me.algebra.positive(me.rates.switch)
        joining = Guess(switch, Evidence(me.zero, me.zero))
        for age, speed in enumerate([gate(me.rates.young), gate(me.slow.middle), 0]):
            guess = self.guesses[age]
            chance = (1 - speed) * guess.chance + joining.chance + 1e-9
            share = joining.chance / chance
            me.keep(f"age {age}", mixed((1 - share, guess.evidence), (share, joining.evidence)))
            me.seat.keep(f"odds {age}", chance)
            joining = Guess(speed * guess.chance, guess.evidence)


def _emphasis(me: TalkerSeat) -> Value:
    """Return the weight with which the agent tells its evidence on each arm, as it last chose."""
    return 2 * me.algebra.gate(me.seat.recall("say", me.zero))


def _received(me: TalkerSeat, said: Evidence) -> Evidence:
    """Return a step from what the agent said towards the average of all that was said near it."""
    (messages, arrived), rules = me.arrivals(), me.rules
    heard = single(messages[..., : rules.n_arms]), single(messages[..., rules.n_arms :])
    n_heard = me.over_neighbours(arrived)
    share = me.algebra.gate(me.rates.relay) / ((n_heard + rules.inbox) * (1 + rules.delay))
    return mixed((share, Evidence(*map(me.over_neighbours, heard))), (-share * n_heard, said))


def _pooled(me: TalkerSeat) -> Value:
    """Return how many samples a count in a pool stands for. It is M if the pool is well mixed."""
    unmixed = me.algebra.positive(me.rates.unmixed + me.rates.unmixed_early * me.early)
    return 1 / (1 / me.rules.n_agents + unmixed)


def _likelihoods(me: TalkerSeat, fits: list[Value]) -> list[Value]:
    """Return them as fractions of the highest, each above 0."""
    best, sharpness = functools.reduce(me.xp.maximum, fits), me.algebra.positive(me.rates.sharpness)
    return [me.algebra.positive(me.xp.maximum(0.5 * sharpness * (x - best), -200)) for x in fits]


def _shares(odds: list[Value]) -> list[Value]:
    unit = 1 / sum(odds)
    return [each * unit for each in odds]
