"""A lap of hours is thinned, and loses nothing that safety depends on."""

import numpy as np
import pytest

from vip_core import Learner, Route
from vip_core.laps import recorder, trace


@pytest.mark.parametrize(("swerve_m", "left_tube"), [(0.3, False), (1.1, True)])
def test_a_brief_error_late_in_a_long_lap_is_kept(monkeypatch, swerve_m, left_tube):
    for module in (recorder, trace):
        monkeypatch.setattr(module, "WHOLE_S", 60.0)
    learner = Learner(Route.from_points([(0, 0, 5), (1400, 0, 5)]))
    lap = learner.start_lap(advisory=True)
    for step in range(35_001):
        lap.step(step / 50, (step / 25, swerve_m * (step == 15_007), 5), (2, 0, 0))
    result = learner.finish_lap(lap)
    assert len(result.trace.time_s) < 15_000
    assert (result.status, result.left_tube) == ("complete", left_tube)
    assert (result.time_s, result.peak_error_m) == pytest.approx((700, swerve_m), abs=0.2)
    assert np.isfinite(result.energy_m2[:-2]).all()
    assert np.diff(result.trace.unthinned().time_s) == pytest.approx(0.02)
