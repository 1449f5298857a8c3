"""The cross-track loop, as a double integrator behind a delay and a first-order lag."""

import numpy as np
import pytest

from vip_core.control.feedback import LEAD_RATIO, gains_of
from vip_core.estimator.belief import Belief
from vip_core.estimator.state import DELAY, LAG, RATE, SLUGGISH
from vip_core.settings import ANY_VEHICLE

RATE_RAD_S = np.geomspace(0.05, 200, 4000)
WELL_DAMPED = [
    (rate_per_s, lag_s)
    for rate_per_s in np.geomspace(0.3, 12, 12)
    for lag_s in np.geomspace(0.03, 0.9, 10)
    if rate_per_s * lag_s <= 0.8
] + [(0.8 / lag_s, lag_s) for lag_s in (0.1, 0.2, 0.45)]


def margins(rate_per_s, lag_s, true_lag_s):
    figures = {RATE: rate_per_s, DELAY: 0.35 * lag_s, LAG: 0.65 * lag_s, SLUGGISH: 0.0}
    gains = gains_of(Belief().stating(figures, 0.0).expected(ANY_VEHICLE)[0], 0.0)[0]
    s = 1j * RATE_RAD_S
    loop = (gains.damping_per_s * s + gains.stiffness_per_s2) / s**2
    loop *= (1 + gains.lag_s * s) / (1 + gains.lag_s / LEAD_RATIO * s)
    loop *= np.exp(-0.35 * true_lag_s * s) / (1 + 0.65 * true_lag_s * s)
    phase_deg = np.degrees(np.unwrap(np.angle(-loop)))
    return phase_deg[np.argmax(np.abs(loop) < 1)], 1 / np.abs(loop[np.argmax(phase_deg < 0)])


@pytest.mark.parametrize(("lag_share", "least_deg", "least_gain"), [(1, 25, 2.8), (1.5, 8, 1.5)])
def test_the_gains_keep_their_stated_margins(lag_share, least_deg, least_gain):
    found = np.array([margins(rate, lag_s, lag_share * lag_s) for rate, lag_s in WELL_DAMPED])
    assert (found.min(axis=0) > (least_deg, least_gain)).all(), found.min(axis=0)


def test_px4s_default_tuning_has_40_degrees():
    assert margins(1.45, 0.16, 0.16)[0] > 40
