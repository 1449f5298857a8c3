"""A loop that passes through the lee of a building, flown by a rigid body."""

import numpy as np

from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4
from vip_core import Learner, Route

OVAL = Route.from_points([(0, 0, 5), (60, 0, 5), (60, 22, 5), (0, 22, 5)], 1.5, closed=True)
SHADOW = Conditions(rigid=1, spot_m=(32, 0, 5), spot_size_m=6, spot_m_s2=(0, 2.5, 0))
STILL = PX4._replace(gust_m_s=0.2, drift_m_s=0.02)


def flown(conditions, laps, airframe=STILL, **settings):
    flight = FieldFlight(Learner(OVAL, **settings), airframe, conditions)
    flight.fly_laps(laps)
    assert (flight.stops, flight.peak_share < 1) == ([], True)
    return flight


def near_shadow(lap):
    """Which of a lap's samples are in it, or close enough to show its error."""
    east_m, north_m, _ = lap.trace.position_m.T
    return (np.abs(east_m - 34) < 12) & (north_m < 10)


def shadow_error_m(lap):
    return lap.trace.error_m[near_shadow(lap)].max()
