"""the tube's whole width, at 10 m/s: lap time, clearance and computing, beside optimum and MPCC"""

import math
import time
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.peers import optimum, trial
from benchmarks.peers.tube_mpcc import TubeMpcc, Tuning
from benchmarks.timing import verdict
from support.places import EXAMPLES
from vip_core import Learner
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps

ROUTES, VEHICLES = ("circuit", "kidney", "climb"), ("px4", "heavy")
SEEDS, LAP = range(5), 12
LINES = {"VIP, centre line": {}, "VIP, free line": {"line": "free"}}
_MARGINS_M = np.arange(51) / 100
_MOST_SLOWER_PERCENT, _MOST_COMPUTING_SHARE = 5.0, 0.1


class Flight(NamedTuple):
    time_s: float
    clearance_m: float
    top_speed_m_s: float
    computing_s: float  # of this process's CPU time
    exits: int = 0  # laps outside the tube, those before the timed one included

    @classmethod
    def of(cls, outcome, computing_s, earlier_exits=0):
        exits = earlier_exits + (outcome.clearance_m < 0)
        return cls(outcome.time_s, outcome.clearance_m, outcome.top_speed_m_s, computing_s, exits)


def weather(seed):
    """The seed of the timed lap's gusts and noise, which no lap that was learned from has had."""
    return 1000 * seed + LAP - 1


def vip(route, airframe, limits, seed, **settings):
    learner = Learner(route, **trial.settings_for(limits), **settings)
    exits = sum(lap.left_tube for lap in learn_laps(learner, airframe, LAP - 1, seed))
    lap, times_s = learner.start_lap(), []

    def timed(work, *arguments):
        began_s = time.process_time()
        result = work(*arguments)
        times_s.append(time.process_time() - began_s)
        return result

    def controller(*sample):
        command = timed(lap.step, *sample)
        return command.velocity_m_s, command.acceleration_m_s2

    outcome = trial.fly(route, airframe, limits, controller, weather(seed), lambda: lap.finished)
    timed(learner.finish_lap, lap)
    return Flight.of(outcome, sum(times_s), exits)


def mpcc(route, airframe, limits):
    """Its flights at the smallest margin that keeps every seed inside, and that margin."""
    seeds = list(SEEDS)
    for margin_m in _MARGINS_M:
        flights = {}
        for seed in seeds:
            controller = TubeMpcc(route, airframe, limits, Tuning(margin_m))
            outcome = trial.fly(route, airframe, limits, controller, weather(seed))
            if outcome.clearance_m < 0 or math.isinf(outcome.time_s):
                # This seed is the likeliest to rule out the next margin too.
                seeds = [seed, *(each for each in seeds if each != seed)]
                break
            flights[seed] = Flight.of(outcome, controller.solver_s)
        else:
            return [flights[seed] for seed in SEEDS], margin_m
    raise RuntimeError(f"no margin up to {_MARGINS_M[-1]} m keeps the MPCC inside the tube")


def case(name, vehicle):
    """Each method's flights, in the order of the seeds. They are printed too."""
    route = read_route(EXAMPLES / f"{name}.csv").route(RouteOptions(shape="open"))
    airframe = AIRFRAMES[vehicle]
    subject = route, airframe, trial.limits_for(airframe, 10.0)
    rows = {"optimum": [Flight(*optimum.solve(*subject))]}
    rows["MPCC"], margin_m = mpcc(*subject)
    for method, settings in LINES.items():
        rows[method] = [vip(*subject, seed, **settings) for seed in SEEDS]
    print(f"{name}, {vehicle}; the MPCC's margin is {margin_m:.2f} m")
    for method, flights in rows.items():
        time_s, clearance_m, top_m_s, computing_s, exits = np.transpose(flights)
        print(
            f"  {method:17}{time_s.mean():6.2f} s (worst {time_s.max():5.2f}),"
            f" clearance {clearance_m.min():6.3f} m, top speed {top_m_s.max():5.2f} m/s,"
            f" computing {1e3 * computing_s.mean():4.0f} ms, {exits.sum():.0f} laps outside",
            flush=True,
        )
    return rows


def over_mpcc(cases, method, field):
    """The ratio in each case, of the means over the seeds."""

    def mean(flights):
        return np.mean([getattr(flight, field) for flight in flights])

    return np.array([mean(rows[method]) / mean(rows["MPCC"]) for rows in cases])


def main():
    cases = [case(*each) for each in product(ROUTES, VEHICLES)]
    method = list(LINES)[-1]
    slower = 100 * (over_mpcc(cases, method, "time_s") - 1)
    computing = over_mpcc(cases, method, "computing_s")
    exits = sum(flight.exits for rows in cases for line in LINES for flight in rows[line])
    met = [verdict("VIP's laps outside the tube", exits, 0)]
    for which, pick in (("median", np.median), ("worst", np.max)):
        what = f"{method}, {which} case"
        met += [
            verdict(f"{what}: slower than MPCC by", pick(slower), _MOST_SLOWER_PERCENT, " %"),
            verdict(f"{what}: share of its computing", pick(computing), _MOST_COMPUTING_SHARE),
        ]
    return met
