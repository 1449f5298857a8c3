"""The paper's table: VIP, MPCC and the polynomial, replanning in flight."""

from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.peers import mpcc, trial
from benchmarks.timing import in_turns, spread_ms
from paper import drawing, page, receding
from paper.modes import DEFAULT, ENERGY, MODES, NAMES, colour
from vip_core import Route
from vip_core.planning.obstacles import make_space
from vip_core.planning.planner import plan_tube
from vip_core.settings import TubeSettings
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.forest import Forest, random_forest

MPCC, POLYNOMIAL = "MPCC", "Polynomial"
# By obstacles: seconds of flight, and milliseconds of replanning, for MPCC, the polynomial and VIP.
_PAPER = {
    60: ((34.30, 34.39, 33.85), (5.32, 17.66, 2.37)),
    80: ((25.55, 27.79, 25.90), (4.98, 21.32, 2.62)),
    100: ((25.05, 26.77, 25.25), (5.44, 19.81, 2.45)),
}
CASES = [(trees, seed) for seed, trees in enumerate(_PAPER)]
MOST_SLOWER_PERCENT = 1.4
_CAP_M_S, _SHAPES = 10.0, list(product((1.0, 0.4), (2.5, 5.0, 10.0)))
_UNIDENTIFIED = "It starts and stops on a middling model, and only as hard as rollouts showed."
_AIRFRAME = AIRFRAMES["paper"]
_LIMITS = trial.limits_for(_AIRFRAME, _CAP_M_S)


class Scenario(NamedTuple):
    forest: Forest
    route: Route
    flights: dict  # by method; the peers are as exact as the default
    rivals: dict  # by mode and then by peer, at that mode's error
    times_s: dict  # by method, of each replanning
    rollouts: dict  # by mode, of each replanning


def tube_through(forest, seed):
    space = make_space(forest.points_m(), *forest.box_m, 0.3)
    ends, sizes = (forest.start_m, forest.goal_m), TubeSettings(0.3, 2.0, 12.0)
    return Route.from_points(*plan_tube(space, *ends, sizes, 6000, 60, seed).tube)


def measure(trees, seed):
    """The peers are tuned first. Then all fly again, in turns, to be timed."""
    forest = random_forest("large", seed, trees)
    route = tube_through(forest, seed)
    subject = route, _AIRFRAME, _LIMITS

    def flying(planner):
        return trial.flying(*subject, receding.Receding(route, planner))

    def vips():
        return {mode: receding.Vip(*subject[1:], **settings) for mode, settings in MODES.items()}

    errors_m = [each.error_m for each in in_turns([flying(each) for each in vips().values()])]
    shaped = in_turns([flying(receding.Polynomial(*subject[1:], *shape)) for shape in _SHAPES])
    shaped = list(zip(shaped, _SHAPES, strict=True))
    best = {
        mode: {MPCC: contoured, POLYNOMIAL: trial.quickest(shaped, error_m)}
        for mode, error_m, contoured in zip(
            MODES, errors_m, mpcc.tuned(*subject, errors_m, tries=2), strict=True
        )
    }
    solver = mpcc.Mpcc(route, trial.peer_model(*subject[1:]), _LIMITS, best[DEFAULT][MPCC][1])
    planners = {POLYNOMIAL: receding.Polynomial(*subject[1:], *best[DEFAULT][POLYNOMIAL][1])}
    planners |= vips()
    flights = in_turns(
        [trial.flying(*subject, trial.without_drift(solver)), *map(flying, planners.values())]
    )
    return Scenario(
        forest,
        route,
        dict(zip((MPCC, *planners), flights, strict=True)),
        {mode: {peer: each[0] for peer, each in best[mode].items()} for mode in MODES},
        {MPCC: solver.solve_times_s} | {name: each.plan.times_s for name, each in planners.items()},
        {mode: planners[mode].rollouts for mode in MODES},
    )


def slower_percent(ours, theirs):
    return 100 * (ours.time_s / theirs.time_s - 1)


def flight_cell(outcome):
    return f"{outcome.time_s:.2f} ({outcome.error_m:.2f})"


def picture(scenarios, slower, times_s):
    figure, ((above, flown, computed),) = page.panels(1, 3, 3.3)
    drawing.tube(above, scenarios[-1].route)
    drawing.trees(above, scenarios[-1].forest)
    above.plot(*scenarios[-1].route.points_m[:, :2].T, color="black", linewidth=0.8)
    for place, mode in enumerate(MODES):
        flown.plot(slower[mode, MPCC], np.full(len(scenarios), place), "o", color=colour(mode))
    flown.axvline(MOST_SLOWER_PERCENT, color="0.4", linestyle=":")
    flown.set(yticks=range(len(MODES)), yticklabels=list(MODES), ylim=(-0.5, len(MODES) - 0.5))
    flown.set(xlabel="longer than MPCC (%)", title="dotted: the paper's worst")
    for place, (name, each) in enumerate(times_s.items()):
        median_ms, tail_ms = 1e3 * np.percentile(each, (50, 95))
        computed.plot([median_ms, tail_ms], [place] * 2, "o-", color=colour(name), markevery=[0])
    computed.set(yticks=range(len(times_s)), yticklabels=list(times_s), xscale="log")
    computed.set(xlabel="one replanning (ms)", title="median to 95th percentile")
    return figure


def tables(results):
    methods, flown, computed = (MPCC, POLYNOMIAL, *MODES), [], []
    for (trees, _), scenario in results.items():
        seconds, milliseconds = (", ".join(f"{x:.2f}" for x in each) for each in _PAPER[trees])
        flown.append([trees, seconds, *(flight_cell(scenario.flights[name]) for name in methods)])
        computed.append(
            [trees, milliseconds, *(spread_ms(scenario.times_s[name]) for name in methods)]
        )
    header = ["Obstacles", "The paper: MPCC, polynomial, VIP", *methods]
    return [
        """Seconds of flight, with the peak error in metres. The peers in this table are tuned to
        the default's error, or as near to it as they come. For the verdicts, each mode meets the
        peer's quickest flight that errs no more than it does.""",
        page.table(header, flown),
        """Milliseconds of CPU time for one replanning, with all methods flying in turns: the median
        and the 95th percentile. The paper gives means, of MATLAB code. Of MPCC only the QP solver
        is timed, and of the others the whole plan.""",
        page.table(header, computed),
    ]


def section(results):
    scenarios = list(results.values())
    slower = {
        (mode, peer): [slower_percent(s.flights[mode], s.rivals[mode][peer]) for s in scenarios]
        for mode, peer in product(MODES, (MPCC, POLYNOMIAL))
    }
    times_s = {
        name: np.concatenate([each.times_s[name] for each in scenarios])
        for name in scenarios[0].times_s
    }

    def flight(peer, most_percent, why):
        def finding(mode):
            percent = slower[mode, peer]
            outside = sum(each.flights[mode].share > 1 for each in scenarios)
            figure = f"{min(percent):+.1f} to {max(percent):+.1f} %"
            figure += f"; {outside} left the tube" if outside else ""
            return page.Finding(figure, max(percent) <= most_percent and not outside, why(mode))

        return finding

    def lost(mode):
        seconds = np.median(
            [s.flights[mode].time_s - s.rivals[mode][MPCC].time_s for s in scenarios]
        )
        why = f"In the median scenario {NAMES[mode]} loses {seconds:.2f} s."
        return f"{why} {_UNIDENTIFIED}" if mode == ENERGY else why

    def computing(mode):
        shares = [np.mean(times_s[mode]) / np.mean(times_s[peer]) for peer in (MPCC, POLYNOMIAL)]
        rollouts = np.mean(np.concatenate([each.rollouts[mode] for each in scenarios]))
        why = f"In a replanning {NAMES[mode]} flies {rollouts:.1f} rollouts on average."
        return page.Finding("{:.2f} and {:.2f} times".format(*shares), max(shares) < 1, why)

    flat_s = np.mean([each.route.length_m for each in scenarios]) / _CAP_M_S
    size = " × ".join(f"{each:g}" for each in scenarios[0].forest.kind.size_m)
    return page.Section(
        "MPCC and the polynomial",
        f"""Tube-RRT* plans a tube through each of {len(scenarios)} fields of obstacles in {size} m,
        and every method flies it once at up to {_CAP_M_S:g} m/s. VIP and the polynomial see the
        next {receding.VIEW_M:g} m, plan to stop at the end of that, and replan at the same
        instants, every {receding.PERIOD_S:g} s. MPCC looks less far ahead and solves at every
        control step. All have the true model, and the peers are tuned on the
        flights that are timed. These tubes are gentle: their mean length takes {flat_s:.2f} s at
        the speed cap.""",
        picture(scenarios, slower, times_s),
        tables(results),
        [
            page.claim(
                f"At equal error, no flight is over {MOST_SLOWER_PERCENT} % longer than MPCC's",
                "-1.31 to +1.37 %",
                flight(MPCC, MOST_SLOWER_PERCENT, lost),
            ),
            page.claim(
                "At equal error, no flight is longer than the polynomial's",
                "-6.80 to -1.57 %",
                flight(
                    POLYNOMIAL,
                    0,
                    lambda _: (
                        """This polynomial's times are optimised until it meets the limits,
                    which leaves little to gain on it."""
                    ),
                ),
            ),
            page.claim(
                "The mean replanning takes less time than MPCC's and the polynomial's",
                "0.45 to 0.53 and 0.12 to 0.13 times",
                computing,
            ),
        ],
    )
