"""The time of a plan against its number of points."""

from functools import partial

import numpy as np

from benchmarks.peers import trial
from benchmarks.timing import Timed, in_turns, spread_ms
from paper import page
from paper.modes import MODES, NAMES, colour
from vip_core import Route, plan_profile
from vip_core.sim.airframes import AIRFRAMES, model_of

CASES = [((50, 100, 200, 400, 800), 20)]
_PAPER_MS, _CAP_M_S, _RADIUS_M = {50: 0.28, 100: 0.52}, 5.0, 4.0
_MOST_EXPONENT = 1.15


def measure(counts, rounds):
    """The grid's spacing, and by mode and count the plans' times and their rollouts."""
    east_m = np.arange(0.0, 0.6 * max(counts))
    whole = Route.from_points(np.c_[east_m, 2 * np.sin(east_m / 3), 2 + 0 * east_m], _RADIUS_M)
    plan, plans = partial(plan_profile, model=model_of(AIRFRAMES["paper"])), {}
    for count in counts:
        route = trial.route_through(whole.points_m[:count], whole.radius_m[:count])
        for mode, settings in MODES.items():
            plans[mode, count] = Timed(partial(plan, route, max_speed_m_s=_CAP_M_S, **settings))
    profiles = in_turns([each.repeated(rounds) for each in plans.values()])
    pairs = zip(plans.items(), profiles, strict=True)
    return whole.track.spacing_m, {key: (t.times_s, p.rollouts) for (key, t), p in pairs}


def section(results):
    (((counts, rounds), (spacing_m, plans)),) = results.items()
    median_ms = {key: 1e3 * np.median(times_s) for key, (times_s, _) in plans.items()}
    each_ms = {key: median_ms[key] / rollouts for key, (_, rollouts) in plans.items()}
    figure, (axes,) = page.panels(1, 2, 3.0, sharey=True)
    for each, shown, title in zip(axes, (median_ms, each_ms), ("plan", "rollout"), strict=True):
        for mode in MODES:
            each.loglog(counts, [shown[mode, n] for n in counts], "o-", c=colour(mode), label=mode)
        each.loglog(list(_PAPER_MS), list(_PAPER_MS.values()), "k*:", label="The paper's plan")
        each.minorticks_off()
        each.set(title=f"one {title}", xlabel="points", xticks=counts, xticklabels=counts)
    axes[0].set_ylabel("median time (ms)")
    axes[1].legend(fontsize="small")

    def cell(key):
        return f"{spread_ms(plans[key][0])}; {plans[key][1]} × {each_ms[key]:.2f}"

    def quick(mode):
        why = f"""On 100 points {NAMES[mode]} takes {each_ms[mode, 100] / _PAPER_MS[100]:.1f} times
        the paper's whole plan for a rollout, and flies {plans[mode, 100][1]}."""
        figure = " and ".join(f"{median_ms[mode, count]:.2f}" for count in _PAPER_MS) + " ms"
        met = all(median_ms[mode, count] <= paper_ms for count, paper_ms in _PAPER_MS.items())
        return page.Finding(figure, met, why)

    fewer, most = counts[-2:]

    def linear(mode):
        power = np.log(median_ms[mode, most] / median_ms[mode, fewer]) / np.log(most / fewer)
        return page.Finding(f"{power:.2f}", power <= _MOST_EXPONENT)

    rows = [[n, _PAPER_MS.get(n, ""), *(cell((mode, n)) for mode in MODES)] for n in counts]
    paper_power = np.log2(_PAPER_MS[100] / _PAPER_MS[50])
    return page.Section(
        "Planning time",
        f"""`plan_profile` plans a winding tube from rest, at up to {_CAP_M_S:g} m/s, with a point
        every {spacing_m:.2f} m and no warm start. The printed law and the energy-only mode plan as
        the paper does: the model only flies rollouts, and the law iterates on them, in Python
        around compiled steps. The default is told the model, so its planner needs a rollout only
        to check the profile. The paper timed C++, and does not say how many iterations a
        plan has. Other work on the machine can double these times.""",
        figure,
        [
            f"""Milliseconds of CPU time over {rounds} turns: the median and the 95th percentile of
            a whole plan, and then its rollouts and the time for each, with its update.""",
            page.table(["Points", "The paper", *MODES], rows),
        ],
        [
            page.claim("A plan of 50 and of 100 points is as quick", "0.28 and 0.52 ms", quick),
            page.claim(
                f"From {fewer} to {most} points, time grows by a power of {_MOST_EXPONENT} at most",
                f"{paper_power:.2f}, from 50 to 100",
                linear,
            ),
        ],
    )
