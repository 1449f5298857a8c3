"""Seeded swarm flights on a bad network, whose links are cut too: one way or both, for good or
now and then.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from support.flying import PX4
from support.lossy_network import LossyNetwork
from support.shapes import circle
from support.swarm_bench import COORDINATOR, SwarmBench
from vip_core import Route, SwarmLearner
from vip_core.sim.airframes import AIRFRAMES
from vip_core.swarm.simulation import learn_swarm_laps

LAPS = 2


class Cut(NamedTuple):
    links: set  # of (sender, receiver)
    from_s: float
    down_s: float
    up_s: float  # after which it goes down again

    def holds(self, time_s):
        since_s = time_s - self.from_s
        return since_s >= 0 and since_s % (self.down_s + self.up_s) < self.down_s


def funnel(neck_m=1.0, sway_m=0.0):
    """60 m that narrow from a radius of 3 m to `neck_m` half way."""
    east_m = np.arange(0, 61, 2.0)
    points_m = np.c_[east_m, sway_m * np.sin(east_m / 7) * (east_m > 0), 5 + 0 * east_m]
    return Route.from_points(points_m, np.interp(east_m, (8, 28, 36, 48), (3, neck_m, neck_m, 3)))


def random_route(rng):
    kind, neck_m = rng.integers(4), rng.uniform(1.0, 3.0)
    if kind < 2:
        return funnel(neck_m, kind * rng.uniform(1, 4))
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    eight_m = np.c_[20 * np.sin(angle), 9 * np.sin(2 * angle), 5 + 0 * angle]
    points_m = circle(rng.uniform(6, 11), 60) * (1.4, 1, 1) if kind == 2 else eight_m
    radius_m = neck_m + (3 - neck_m) * np.cos(angle / 2) ** 2
    return Route.from_points(points_m, radius_m, closed=True)


def random_cut(rng, robots):
    links = list(permutations([COORDINATOR, *range(robots)], 2))
    one, other = rng.choice(robots, 2, replace=False)
    side = rng.random(robots + 1) < 0.5
    patterns = (
        lambda a, b: {a, b} == {one, other},
        lambda a, b: (a, b) == (one, other),
        lambda a, b: a == one,
        lambda a, b: b == one,
        lambda a, b: one in (a, b),
        lambda a, b: COORDINATOR not in (a, b),
        lambda a, b: side[a] != side[b],
        lambda a, b: {a, b} in ({one, other}, {one, COORDINATOR}),
        lambda a, b: rng.random() < 0.25,
    )
    lost = patterns[rng.integers(len(patterns))]
    down_s, up_s = np.exp(rng.uniform(np.log(0.08), np.log(4.0), 2))
    down_s, up_s = ((1e9, 0.0), (down_s, 1e9), (down_s, up_s))[rng.integers(3)]
    return Cut({link for link in links if lost(*link)}, rng.exponential(0.8), down_s, up_s)


def spoil(network, rng):
    """Each kind of fault comes in about half of the flights."""
    network.loss = rng.choice([0.0, 0.0, 0.1, 0.3, rng.uniform(0, 0.5)])
    network.delay_s = rng.choice([0.0, rng.uniform(0, 0.15)])
    network.jitter_s = rng.choice([0.0, rng.uniform(0, 0.06)])  # which reorders packets
    network.bursts_per_s = rng.choice([0.0, rng.uniform(0, 0.1)])
    network.burst_s = rng.uniform(0.05, 0.6)


def fly_with_cuts(bench, cuts):
    """From now until all have finished, or have long been waiting."""
    began_s = flown_s = bench.time_s

    def over():
        nonlocal flown_s
        down = (cut.links for cut in cuts if cut.holds(bench.time_s - began_s))
        bench.network.cut = set().union(*down)
        if bench.coordinator.in_flight or any(member.in_flight for member in bench.members):
            flown_s = bench.time_s
        return bench.time_s > flown_s + (0 if bench.coordinator.done else 15)

    bench.run_until(over, most_s=600)


def random_cut_flight(seed):
    """A swarm that has learned flies two laps. The cuts begin on the first, or on the way back.

    The other faults are there from the start, or begin with the cuts.
    """
    rng = np.random.default_rng(seed)
    route, robots = random_route(rng), int(rng.choice([2, 3, 3, 4, 4, 5, 6, 12]))
    airframe = AIRFRAMES["heavy"] if rng.random() < 0.2 else PX4
    swarm = {"headway_s": rng.choice([0.1, 0.4]), "planar": bool(rng.random() < 0.5)}
    learner = SwarmLearner(route, robots, rng.uniform(5, 10), **swarm)
    list(learn_swarm_laps(learner, airframe, int(rng.choice([0, 2, 5, 5]))))
    bench = SwarmBench(
        learner,
        airframe=airframe,
        neighbour_timeout_s=rng.choice([0.15, 0.3, 0.3, 2.0]),
        coordinator_timeout_s=rng.choice([1.0, 1.0, 10.0]),
    )
    coordinator, bench.network = bench.coordinator, LossyNetwork(seed)
    if early := rng.random() < 0.5:
        spoil(bench.network, rng)
    coordinator.start(LAPS)
    task = "return" if not route.closed and rng.random() < 0.25 else "lap"
    arc_m = route.length_m * rng.choice([0.0, *rng.uniform(0, 0.9, 5)])

    def due():
        passed = (each.arc_m > arc_m and each.reference_m_s > 0.3 for each in coordinator.reports)
        return coordinator.reported_state == task and (not arc_m or any(passed))

    bench.run_until(lambda: due() or coordinator.done or bench.time_s > 200)
    if not early:
        spoil(bench.network, rng)
    fly_with_cuts(bench, [random_cut(rng, robots) for _ in range(rng.integers(0, 4))])
    bench.run_for(3)
    if coordinator.stop_reason:  # a robot at rest that missed the order still has to time out
        bench.run_until(lambda: not any(member.laps_left for member in bench.members), most_s=40)
    return bench


def stopped_for_a_reason(bench):
    """Whoever did not finish its laps says why, and so does the coordinator."""
    coordinator = bench.coordinator
    if not coordinator.stop_reason and coordinator.laps_left:
        return bool(coordinator.waiting_for)
    if sum(lap.status == "complete" for lap in bench.results) == LAPS:
        return True
    robots = (each.stop_reason or not each.has_set_off for each in bench.members)
    return bool(coordinator.stop_reason) and all(robots)
