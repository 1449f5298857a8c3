"""every method on the same routes and vehicles, at 10 m/s: time and peak error"""

from itertools import product
from multiprocessing import Pool

import numpy as np

from benchmarks.bench_ablation import VARIANTS
from benchmarks.peers import min_snap, mpcc, topp, trial
from benchmarks.timing import verdict
from support.places import EXAMPLES
from support.random_flights import smooth
from vip_core import Learner, Route, plan_profile
from vip_core.io.routes import read_route
from vip_core.profile.caps import braked_speed, capped_speed
from vip_core.settings import RouteOptions
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.sim.rollout import learn_laps

ROUTES, VEHICLES = ("circuit", "slalom"), ("paper", "px4", "heavy")
_PRINTED_LAPS, _UNGUARDED_SHARE = 30, 0.6
_AMPLE_M_S2 = 60.0  # told of this much thrust, VIP's planner slows for no turn


def route_named(name):
    if name == "circuit":
        return read_route(EXAMPLES / "circuit.csv").route(RouteOptions(shape="open"))
    gates = np.arange(13)
    sway_m = 3 * (-1.0) ** gates * (gates > 2) * (gates < 10)
    return Route.from_points(smooth(np.c_[10.0 * gates, sway_m, 5 + 0 * gates], False), 1.2)


def learned(route, airframe, limits, laps, **settings):
    """The lap after `laps - 1` updates, and how many laps before it left the tube."""
    learner = Learner(route, **trial.settings_for(limits), **settings)
    exits = sum(lap.left_tube for lap in learn_laps(learner, airframe, laps - 1))
    return trial.fly_lap(learner.start_lap(), airframe, limits), exits


def best_gains(route, airframe, limits, law, name, values):
    """The quickest that never left the tube; failing that, the one that left it least often."""
    trials = [
        learned(
            route,
            airframe,
            limits,
            _PRINTED_LAPS,
            law=law,
            paper_gain_per_m_s=gain,
            **{name: value},
        )
        for gain, value in product((1.0, 2.0, 4.0, 8.0, 16.0, 32.0), values)
    ]
    return ever_outside(
        *min(trials, key=lambda each: (each[1] + (each[0].share > 1), each[0].time_s))
    )


def ever_outside(outcome, exits):
    """The outcome, marked as outside if an earlier lap was."""
    return outcome._replace(share=np.inf) if exits else outcome


def constant(route, airframe, model, limits):
    """The highest constant speed that stays within 0.6 radii."""
    low_m_s, high_m_s, best = 0.5, limits.speed_m_s, None
    for _ in range(7):
        speed_m_s = np.minimum(capped_speed(route, limits), middle_m_s := (low_m_s + high_m_s) / 2)
        speed_m_s = braked_speed(route, speed_m_s, 0.5 * model.max_acceleration_m_s2)
        lap = trial.tracked(route, speed_m_s, model, limits, _AMPLE_M_S2)
        outcome = trial.fly_lap(lap, airframe, limits)
        if outcome.share <= _UNGUARDED_SHARE:
            low_m_s, best = middle_m_s, outcome
        else:
            high_m_s = middle_m_s
    return best


def column(name, vehicle):
    route, airframe = route_named(name), AIRFRAMES[vehicle]
    model, limits = model_of(airframe), trial.limits_for(airframe, 10.0)
    profile = plan_profile(route, model, **trial.settings_for(limits))
    rows = {}
    for (variant, conditions), lap in product(VARIANTS.items(), (6, 15)):
        with conditions() as settings:
            rows[f"{variant}, lap {lap}"] = ever_outside(
                *learned(route, airframe, limits, lap, **settings)
            )
    ours = rows["default, lap 6"]
    rows["planned from the model"] = trial.fly_lap(profile.start_lap(), airframe, limits)
    for share in (1.0, 0.9, 1.3, 0.7):
        rows[f"toppra, limit x {share}"] = trial.fly_lap(
            topp.lap(route, model, limits, share), airframe, limits
        )
    errors_m = ours.error_m, rows["energy only, lap 15"].error_m
    exact, loose = mpcc.tuned(route, airframe, limits, errors_m)
    rows["MPCC"], rows["MPCC, energy's error"] = exact[0], loose[0]
    rows["minimum snap"] = min_snap.tuned(route, airframe, limits, ours.error_m)[0]
    rows["constant speed"] = constant(route, airframe, model, limits)
    printed = (route, airframe, limits)
    rows["paper, lap 30"] = best_gains(
        *printed, "paper", "paper_step_m_s", (0.05, 0.1, 0.25, 0.5, 1)
    )
    rows["model-based, lap 30"] = best_gains(
        *printed, "model-based", "model_gain", (0.3, 1, 3, 10, 30)
    )
    return rows


def main():
    with Pool() as pool:
        columns = pool.starmap(column, cases := list(product(ROUTES, VEHICLES)), 1)
    print(" " * 29 + "".join(f"{' '.join(case):21}" for case in cases))
    for method in columns[0]:
        print(f"{method:28}" + "  ".join(str(each[method]) for each in columns))
    ours = [each[row] for each in columns for row in ("default, lap 6", "planned from the model")]
    return [verdict("VIP's worst error over the radius", max(each.share for each in ours), 1)]
