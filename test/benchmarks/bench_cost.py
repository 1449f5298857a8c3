"""the computing of a plan on 100 points and of a control step, in turns with the peers'"""

from functools import partial

import numpy as np

from benchmarks.peers import min_snap, mpcc, topp, trial
from benchmarks.timing import Timed, in_turns, spread_ms, verdict
from support.flying import PX4
from vip_core import Route, plan_profile
from vip_core.sim.airframes import model_of

_ROUNDS, _FLIGHTS = 80, 5  # the flights take about as many turns


def flights(route, limits, controllers):
    for seed, controller in enumerate(controllers):
        yield from trial.flying(route, PX4, limits, controller, seed)


def main():
    east_m = np.linspace(0, 45.5, 30)
    route = Route.from_points(np.c_[east_m, 3 * np.sin(east_m / 5), 5 + 0 * east_m], 4.0)
    assert len(route.radius_m) == 100, len(route.radius_m)
    model, limits = model_of(PX4), trial.limits_for(PX4, 10.0)
    plan = partial(plan_profile, route, model, **trial.settings_for(limits))
    error_m = trial.fly_lap(plan().start_lap(), PX4, limits).error_m
    ((_, weight),) = mpcc.tuned(route, PX4, limits, [error_m])
    shape = min_snap.tuned(route, PX4, limits, error_m)[1]
    plans = {
        "VIP's plan": Timed(plan),
        "VIP's plan, energy only": Timed(partial(plan, identify=False)),
        "toppra": Timed(partial(topp.solve, *topp.problem(route, limits, PX4.horizontal_m_s2))),
        "polynomial": Timed(partial(min_snap.trajectory, route, limits, *shape)),
    }
    steps = [Timed(plan().start_lap().step) for _ in range(_FLIGHTS)]
    solvers = [mpcc.Mpcc(route, model, limits, weight) for _ in range(_FLIGHTS)]
    in_turns(
        [
            *(each.repeated(_ROUNDS) for each in plans.values()),
            flights(route, limits, map(trial.controller_of, steps)),
            flights(route, limits, map(trial.without_drift, solvers)),
        ]
    )
    times_s = {name: each.times_s for name, each in plans.items()}
    times_s["VIP's control step"] = np.concatenate([each.times_s for each in steps])
    times_s["one MPCC solve"] = np.concatenate([each.solve_times_s for each in solvers])
    print("CPU time in ms: the median (the 95th percentile)")
    for name, each in times_s.items():
        print(f"  {name:25}{spread_ms(each)}")
    print(f"rollouts: {plan().rollouts}, and {plan(identify=False).rollouts} on the energy only")
    median_s = {name: np.median(each) for name, each in times_s.items()}
    return [
        verdict(f"{ours} over {theirs}", median_s[ours] / median_s[theirs], most)
        for ours, theirs, most in (
            ("VIP's plan", "toppra", 0.1),
            ("VIP's plan", "one MPCC solve", 0.45),
            ("VIP's plan", "polynomial", 0.13),
            ("VIP's control step", "one MPCC solve", 0.05),
        )
    ]
