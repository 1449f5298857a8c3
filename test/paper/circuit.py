"""Many laps of the circuit, which the experiments on convergence share."""

from benchmarks.bench_peers import route_named
from vip_core import Learner
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps


def flown(laps, **settings):
    """The route, all the settings, and the laps."""
    learner = Learner(route_named("circuit"), **settings)
    return learner.route, learner.settings, list(learn_laps(learner, AIRFRAMES["paper"], laps))
