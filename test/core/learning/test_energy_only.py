import subprocess
import sys

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4, trained
from support.logs import write_table
from support.places import shared
from support.shapes import DOG_LEG, eight, loop_route, open_route, write_csv
from vip_core import Learner, Route, SwarmLearner, VehicleModel, VipError
from vip_core.runs.run import Run
from vip_core.sim.airframes import AIRFRAMES
from vip_core.swarm.simulation import learn_swarm_laps

HOOK = Route.from_points([(0, 0, 5), (45, 0, 5), (49, 7, 5), (30, 13, 5.5), (24, 30, 6)], 1.3)


@pytest.mark.parametrize("flags", [[], ["--velocity-only"]])
@pytest.mark.statistical
def test_the_black_box_check_passes(flags):
    check = [sys.executable, shared("checks/flight_check.py"), "--no-identify", *flags]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("vehicle", ["paper", "px4", "heavy", "wing"])
@pytest.mark.parametrize("route", [HOOK, loop_route(1.5)], ids=["open", "closed"])
def test_it_learns_inside_the_tube_with_no_fit(route, vehicle):
    learner, laps = trained(route, 8, AIRFRAMES[vehicle], identify=False)
    assert {(lap.status, lap.left_tube) for lap in laps} == {("complete", False)}
    assert laps[-1].time_s < 0.5 * laps[0].time_s
    assert not learner.learned.belief.responds


@pytest.mark.parametrize(("height_m", "scale_m"), [(1.0, 3.5), (1.5, 5.0), (2.0, 6.0)])
def test_a_soft_height_loop_follows_hills_by_velocity_alone(height_m, scale_m):
    east_m = np.arange(161.0)
    hills = Route.from_points(np.c_[east_m, 0 * east_m, 6 + height_m * np.sin(east_m / scale_m)], 1)
    soft = PX4._replace(vertical_rate_per_s=1.8, vertical_integral_per_s2=0.4)
    soft = soft._replace(max_climb_m_s=np.inf, max_descent_m_s=np.inf)
    laps = trained(hills, 8, soft, identify=False, acceleration_feedforward=False)[1]
    assert max(lap.peak_error_m for lap in laps) < 0.85


def test_the_energy_sets_the_speed():
    """The paper's vehicle has no thrust limit, so nothing else holds it back."""
    options = {"identify": False, "acceleration_feedforward": False}
    tight, loose = (
        trained(HOOK, 14, AIRFRAMES["paper"], error_share=share, **options)[1]
        for share in (0.05, 0.16)
    )
    assert loose[7].time_s < 0.9 * tight[7].time_s
    assert tight[-1].peak_error_m < 0.05 * HOOK.median_radius_m < loose[-1].peak_error_m


@pytest.mark.parametrize(
    "conditions",
    [
        Conditions(payload=0.7),
        Conditions(wind_m_s2=2.4, wind_rad=2.0),
        Conditions(jerk_m_s3=10.0),
        Conditions(own_cap_m_s=6.0),
        Conditions(compass_rad=0.2),
    ],
    ids=["payload", "wind", "jerk limit", "speed limit", "compass"],
)
def test_the_field_does_not_take_it_out_of_the_tube(conditions):
    flight = FieldFlight(Learner(HOOK, identify=False), PX4, conditions)
    assert len(flight.fly_laps(10)) == 10
    assert (flight.stops, flight.peak_share < 1) == ([], True)


def test_turning_identification_off_starts_from_a_share_of_the_speeds():
    learner = trained(open_route(), 6)[0]
    before_m_s = learner.speed_profile_m_s.max()
    learner.configure(learner.settings.changed(identify=False))
    assert not learner.learned.belief.responds
    assert learner.speed_profile_m_s.max() < 0.5 * before_m_s


@pytest.mark.parametrize("option", [{"prior": VehicleModel()}, {"line": "free"}])
def test_what_needs_a_response_is_refused(option):
    with pytest.raises(VipError, match="without identify"):
        Learner(HOOK, identify=False, **option)


@pytest.mark.parametrize("options", [{"identify": False}, {"law": "paper"}])
def test_a_swarm_learns_with_no_fit(options):
    learner = SwarmLearner(Route.from_points(2 * DOG_LEG, 2.5), 6, 6.0, **options)
    laps = list(learn_swarm_laps(learner, PX4, 5))
    assert {(lap.status, lap.contact) for lap in laps} == {("complete", False)}
    assert laps[-1].time_s < 0.75 * laps[0].time_s


def test_a_run_keeps_the_mode_when_it_is_resumed(tmp_path):
    command = ("learn", write_csv(tmp_path / "a.csv", DOG_LEG), "--out", tmp_path / "run")
    first = vip_json(*command, "--no-identify", "--laps", 4)["laps"]
    later = vip_json(*command, "--laps", 1)["laps"]
    run = Run(tmp_path / "run")
    assert (run.settings.identify, run.learned().belief.responds) == (False, False)
    assert later[-1]["time_s"] < 1.05 * first[-1]["time_s"]


def test_a_replay_learns_with_no_fit(tmp_path):
    flown = trained(loop_route(), 3, identify=False)[1]
    time_s, position_m = (
        np.concatenate([getattr(lap.trace, name) for lap in flown])
        for name in ("time_s", "position_m")
    )
    log = write_table(tmp_path / "log.csv", "t,x,y,z", time_s, position_m)
    route = write_csv(tmp_path / "eight.csv", eight())
    vip_json("replay", log, "--route", route, "--no-identify", "--out", tmp_path / "run")
    assert np.median(Run(tmp_path / "run").learned().speed_m_s) > np.median(flown[1].planned_m_s)


def test_a_replay_leaves_a_logs_commands_unfitted(tmp_path):
    log = shared("data/flights/px4_sitl_mower_mission.ulg")
    route = shared("data/routes/px4_sitl_mower.csv")
    for flag, fitted in (("--identify", True), ("--no-identify", False)):
        vip("replay", log, "--route", route, flag, "--out", tmp_path / flag)
        assert ("model" in Run(tmp_path / flag).laps[-1]) == fitted
