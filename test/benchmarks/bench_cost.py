"""the computing of a plan on 100 points and of a control step, beside the peers'"""

from functools import partial

import numpy as np

from benchmarks.bench_step import step_times_s
from benchmarks.peers import min_snap, mpcc, topp, trial
from benchmarks.timing import quickest_s, verdict
from support.flying import PX4
from vip_core import Route, plan_profile
from vip_core.sim.airframes import model_of


def main():
    east_m = np.linspace(0, 45.5, 30)
    route = Route.from_points(np.c_[east_m, 3 * np.sin(east_m / 5), 5 + 0 * east_m], 4.0)
    assert len(route.radius_m) == 100, len(route.radius_m)
    model, limits = model_of(PX4), trial.limits_for(PX4, 10.0)
    plan = partial(plan_profile, route, model, **trial.settings_for(limits))
    strict = partial(plan, error_share=0.05)
    error_m = trial.fly_lap(plan().start_lap(), PX4, limits).error_m
    solve_s = np.median(mpcc.tuned(route, PX4, model, limits, error_m)[1].solve_times_s)
    spacing_m = min_snap.tuned(route, PX4, model, limits, error_m)[1]
    smooth_s = quickest_s(partial(min_snap.trajectory, route, model, limits, spacing_m))
    topp_s = quickest_s(partial(topp.solve, *topp.problem(route, limits, PX4.horizontal_m_s2)))
    plan_s, step_s = quickest_s(plan), np.median(step_times_s(route))
    print(f"VIP's plan: {1e3 * plan_s:.3f} ms with {plan().rollouts} rollout(s)")
    print(f"  in a tenth of the band: {1e3 * quickest_s(strict):.3f} ms with {strict().rollouts}")
    peers_ms = np.multiply((topp_s, solve_s, smooth_s), 1e3)
    print("toppra {:.2f} ms; MPCC {:.2f} ms; polynomial {:.2f} ms".format(*peers_ms))
    print(f"VIP's control step: {1e6 * step_s:.1f} µs")
    return [
        verdict("plan over toppra's", plan_s / topp_s, 0.1),
        verdict("plan over one MPCC solve", plan_s / solve_s, 0.45),
        verdict("plan over the polynomial's", plan_s / smooth_s, 0.13),
        verdict("control step over one MPCC solve", step_s / solve_s, 0.05),
    ]
