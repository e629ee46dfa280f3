"""What the compiled round is given: the scenario, and the episodes in lanes."""

from collections.abc import Set
from typing import Any, TypeAlias

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.compiler.lanes.arrays import Allocator
from coopmab_env.compiler.lanes.machine import Bundle
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.game import episode_bytes
from coopmab_env.game.dynamics.links import directed_links
from coopmab_env.game.problem.fields import changed_fields, unsupported
from coopmab_env.game.problem.scenario import Scenario

FIRST_LINKS = 3  # of each row of P are mixed without a loop, as a ring needs
OPTIMAL, COLLIDED, SLEPT, INVALID = range(4)  # what a state's `tallies` count
_OPTIONAL = ["groups", "vocabulary", "switch_rate", "delay"]  # numbers whose defaults need no code
_OPTIONAL += ["link_failure", "message_noise", "mix_every", "talk_price"]


Number: TypeAlias = Any  # a Python number, which is `Lanes` while the code is written
Table: TypeAlias = Any  # a NumPy array, which is `Rows` while the code is written


class Game(Bundle):
    """A scenario as the compiled round reads it.

    Its numbers and tables are data, so a sweep compiles once. Its texts and flags decide which code
    is written, so a field that is off costs nothing. Each name in `_OPTIONAL` is a number here too.
    """

    has: Bundle  # a flag for each of `_OPTIONAL` and for "activity": whether it is on
    family: str  # of the arms
    reward_model: str
    dtype: str
    signal: Any  # the reward to compute, or None
    shuffled: bool  # whether a switch deals the fixed means anew
    collisions: bool
    sensing: bool
    collision_flag: bool
    biased: bool
    consensus: bool
    estimates: bool  # whether anyone reads the counts or the means
    messages: bool  # whether anyone writes or reads them
    inbox: bool
    chosen_talk: bool
    is_perfect: bool  # `exchange` describes these three
    mixes_late: bool
    counts_late: bool

    n_games: Number  # that an environment steps
    n_agents: Number
    n_arms: Number
    n_edges: Number
    row_size: Number  # of an agent's estimates
    inbox_rows: Number
    message_size: Number
    message_width: Number
    sigma: Number
    spread: Number  # of the rewards' noise
    prior: tuple[Number, Number]

    fixed_means: Table  # [N], or empty
    rewards: Table  # the recorded rewards of all arms, one arm after another
    starts: Table  # [N + 1] where each arm's rewards start
    activity: Table  # [M]
    writers: Table  # [M] who writes, and so pays for, a message
    edges: Table  # the edge of each directed link
    quantiles: Table  # of the normal distribution
    links: Bundle  # each agent's links: starts, senders and weights
    mixing: Bundle  # P, in the same form
    sorting: Bundle


def game_of(
    scenario: Scenario,
    width: int,
    *,
    signal: Any = None,
    n_games: int = 0,
    used: Set[str] | None = None,
) -> Game:
    """Return a scenario as the round reads it, or decline a field that is not declared as compiled.

    An environment gives its `signal` and `n_games`. A player of whole episodes instead gives the
    names of the arrays that its programs have `used`, and the rest is then left out.
    """
    if field := unsupported(scenario, "compiled"):
        raise Declined(f"it does not cover {field}")
    if width * episode_bytes(scenario) > 2**30:
        raise Declined(f"{width} episodes of this size at once would need over 1 GiB")
    if scenario.groups > 1 and scenario.switch_rate and scenario.rules.collisions:
        raise Declined("it does not cover groups together with collisions and a switch_rate")
    arms: Any = scenario.arms
    rules, (_, senders, edges) = scenario.rules, directed_links(scenario)
    starts = np.r_[0, scenario.topology.degrees.cumsum()]
    changed = changed_fields(scenario)
    is_sound = not scenario.link_failure and not scenario.message_noise
    is_perfect = is_sound and scenario.talk == "always" and scenario.mix_every == 1
    has_consensus = scenario.channel == "consensus"
    uses_estimates = used is None or bool(used & {"counts", "means"})
    uses_messages = used is None or bool(used & {"written", "messages", "inbox", "heard"})
    may_be_late = is_perfect and used is not None
    return Game(
        has=Bundle(**{name: name in changed for name in (*_OPTIONAL, "activity")}),
        **{name: getattr(scenario, name) for name in (*_OPTIONAL, "message_size", "dtype")},
        family=type(arms).__name__,
        shuffled=bool(scenario.switch_rate and arms.shuffle),
        reward_model=scenario.reward_model,
        collisions=rules.collisions,
        sensing=scenario.sensing or not rules.collisions,
        collision_flag=scenario.collision_flag or not rules.collisions,
        biased=rules.private_means,
        consensus=has_consensus,
        estimates=uses_estimates,
        messages=uses_messages and scenario.message_size > 0,
        inbox=uses_messages and scenario.inbox,
        chosen_talk=scenario.talk == "chosen",
        is_perfect=is_perfect,
        mixes_late=may_be_late and has_consensus and uses_estimates,
        counts_late=may_be_late and not scenario.talk_price,
        signal=signal,
        n_games=n_games,
        n_agents=scenario.n_agents,
        n_arms=scenario.n_arms,
        row_size=2 * scenario.n_arms,
        n_edges=len(edges) // 2,
        inbox_rows=rules.layout.inbox_rows,
        message_width=rules.layout.message_width,
        sigma=rules.sigma or 1.0,
        spread=getattr(arms, "width", arms.sigma),
        prior=rules.prior,
        fixed_means=np.array(arms.means or [], float),
        rewards=getattr(arms, "rewards", np.zeros(0)),
        starts=getattr(arms, "starts", np.zeros(0)).astype(float),
        activity=np.full(scenario.n_agents, scenario.activity, float),
        writers=np.ones(scenario.n_agents, bool),
        links=Bundle(starts=starts, senders=senders, weights=scenario.edge_weights[edges]),
        edges=edges,
        mixing=_mixing(scenario.mixing, may_fuse=scenario.kappa is None),
        sorting=_sorting(scenario.n_arms),
        quantiles=chance.quantile_table().ravel(),
    )


def _sorting(size: int) -> Bundle:
    """Return the passes of Batcher's merge exchange (Knuth, section 5.2.2), which suits lanes.

    A pass orders entries i and i + `distance`, for each i in which `bit` is as it is in `side`.
    """
    bits, passes = [2**power for power in reversed(range((size - 1).bit_length()))], []
    for bit in bits:
        passes += [(bit, bit, 0), *((larger - bit, bit, bit) for larger in bits if larger > bit)]
    distance, bit_of, side = np.array(passes, np.int64).reshape(-1, 3).T.copy()
    return Bundle(count=len(passes), distance=distance, bit=bit_of, side=side)


def _mixing(matrix: Any, may_fuse: bool) -> Bundle:
    """Return P by rows, each padded with zeros to `FIRST_LINKS` entries.

    A product with a power of two is exact, so if all weights are such it can be fused with the sum.
    Only a row's first product stands alone, and the first two terms of a sum may swap places.
    """
    missing = np.maximum(FIRST_LINKS - np.diff(matrix.indptr), 0)
    ends, starts = matrix.indptr[1:].repeat(missing), matrix.indptr + np.r_[0, missing.cumsum()]
    senders = np.insert(matrix.indices, ends, np.arange(len(missing)).repeat(missing))
    weights = np.insert(matrix.data, ends, 0)
    order, is_exact = np.arange(len(weights)), np.isin(np.frexp(weights)[0], (0, 0.5))
    swapped = starts[:-1][~is_exact[starts[:-1] + 1]]
    order[swapped], order[swapped + 1] = swapped + 1, swapped
    fuses = may_fuse and bool(np.delete(is_exact[order], starts[:-1]).all())
    return Bundle(starts=starts, senders=senders[order], weights=weights[order], fuses=fuses)


def first_state(scenario: Scenario, draws: Draws, memory: Allocator) -> Bundle:
    """Return episodes before their first round. Each array's first axis is the groups of lanes.

    With delay, the rounds take turns to use one of `delay + 1` slots. Late mixing needs one more.
    """
    agents, arms, size = scenario.n_agents, scenario.n_arms, scenario.rules.layout.message_width
    slots, rows = scenario.delay + 1, scenario.rules.layout.inbox_rows
    n_waiting = slots + 1 if scenario.delay and scenario.channel == "consensus" else 0

    def zeros(*shape: int, dtype: Any = np.float64) -> Array:
        return memory.zeros(-(-len(draws.means) // memory.width), *shape, dtype=dtype)

    state = Bundle(
        **{name: memory.filled_with(part) for name, part in draws._asdict().items()},
        step=zeros(1, dtype=np.int64),  # rounds done, where each lane has its own clock
        estimates=zeros(2, agents, 2 * arms),  # counts and totals in turn, and room to mix into
        waiting=zeros(n_waiting, agents, 2 * arms),  # the states that sum to the estimates
        written=zeros(agents, size),
        messages=zeros(slots, agents, size),
        inbox=zeros(slots, agents, rows, size),
        heard=zeros(slots, agents, rows, 1),
        unsent=zeros(agents, arms if scenario.talk == "chosen" else 0),
        arm=zeros(agents, dtype=np.int32),  # the latest, or -1 for none
        talk=zeros(agents, dtype=bool),
        sample=zeros(agents),
        crowd=zeros(agents, dtype=np.int32),
        reward=zeros(agents),
        regret=zeros(agents),
        messages_sent=zeros(agents),
        numbers_sent=zeros(agents),
        tallies=zeros(4),
    )
    state.arm.fill(-1)
    return state
