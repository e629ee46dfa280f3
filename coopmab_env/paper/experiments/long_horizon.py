"""Regret over a long horizon, between the lower and the upper bound."""

import numpy as np

from coopmab_env.basics import drawing
from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.game.arms.families import Gaussian
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.paper.bounds import regret_lower_bound, regret_upper_bound
from coopmab_env.paper.experiments.claims import Claim, Section, all_positive
from coopmab_env.paper.experiments.lab import Lab

HORIZONS = [10**power for power in range(2, 7)]
_CASES = {
    "coop-UCB2": ("Corollary 1", "unconstrained", (1.0, 0.8, 0.5)),
    "selective learning": ("Corollary 2", "constrained", (2.5, 2.0, 1.5, 1.0, 0.5)),
}
_HEADER = "T", "lower bound", "group regret", "upper bound", "worst possible", "upper bound vacuous"


def bounds(lab: Lab) -> Section:
    """Both algorithms on the paw, at horizons from 100 rounds to a million."""
    runs, horizons = lab.share(500), HORIZONS
    figure, panels = drawing.panels(2, 4.8, 3.8)
    claims, tables = [], {}
    for axes, (name, (corollary, model, means)) in zip(panels, _CASES.items(), strict=True):
        scenarios = [Scenario("paw", Gaussian(means, sigma=1), t, model) for t in horizons]
        regrets = [lab.play(f"Bounds, {name}, T {s.horizon:,}", s, runs).regret for s in scenarios]
        lower = [regret_lower_bound(scenario) for scenario in scenarios]
        upper = [regret_upper_bound(scenario) for scenario in scenarios]
        room = [Estimate(u.value - r.value, r.margin) for u, r in zip(upper, regrets, strict=True)]
        last, vacuous = regrets[-1], sum(bound.vacuous for bound in upper)
        claims += [
            Claim(
                f"{corollary}: {name} stays under the upper bound at every T",
                f"at most {upper[-1].value:,.0f} at T {horizons[-1]:,}",
                f"{last}; the bound is vacuous at {vacuous} of {len(upper)} horizons",
                all_positive(room),
            ),
            Claim(
                f"At the longest T, {name} is above the fusion centre's lower bound",
                f"at least {lower[-1]:,.0f}, asymptotically",
                str(last),
                all_positive([Estimate(last.value - lower[-1], last.margin)]),
            ),
        ]
        table = [list(_HEADER)]
        for t, low, regret, high in zip(horizons, lower, regrets, upper, strict=True):
            cells = f"{high.value:,.0f}", f"{high.worst:,.0f}", "yes" if high.vacuous else "no"
            table.append([f"{t:,}", f"{low:,.0f}", str(regret), *cells])
        tables[f"{name}, means {', '.join(map(str, means))}"] = table
        values, margins = np.array(regrets).T
        axes.plot(horizons, [u.value for u in upper], "--", label=corollary)
        axes.plot(horizons, [u.worst for u in upper], ":", color="0.4", label="worst possible")
        axes.errorbar(horizons, values, margins, marker="o", label="measured")
        axes.plot(horizons, lower, "--", label="asymptotic lower bound")
        axes.set(xscale="log", yscale="log", xlabel="horizon", ylabel="group regret", title=name)
        axes.legend(frameon=False)
    return Section(
        "Bounds",
        f"The paper does not simulate this. The paw, with fixed Gaussian arms of sigma 1; {runs:,} "
        "runs at each horizon. An upper bound is vacuous where no policy could do worse. On this "
        "graph t-dagger = exp(eps_c^2) exceeds every horizon for agent 4, so it is capped at T, "
        "and the upper bounds grow linearly.",
        claims,
        tables,
        {"bounds": ("Regret between the bounds", figure)},
    )
