"""`vip fit` on ordinary flights, and the vehicle that `vip replay` learns from them."""

import json
import math
from functools import cache, partial

import numpy as np
import pytest

from support import logged_flights as logged
from support.commands import vip, vip_json
from support.draught import DraughtVehicle
from support.flying import trained
from support.logged_flights import on_an_eight, px4_parameters, px4_topics, sticks
from support.logs import Flown, write_table
from support.places import shared
from support.shapes import DOG_LEG, write_csv
from vip_core import Route, VehicleModel
from vip_core.profile.memory import looked_up
from vip_core.runs.models import read_prior
from vip_core.runs.run import Run
from vip_core.sim.airframes import AIRFRAMES, model_of

# Unlike every default, and every preset.
AIRFRAME = AIRFRAMES["px4"]._replace(
    rate_per_s=2.7,
    vertical_rate_per_s=5.0,
    derivative=0.35,
    horizontal_m_s2=7.0,
    attitude_lag_s=0.26,
    delay_s=0.09,
    max_climb_m_s=2.5,
    max_descent_m_s=1.1,
)
TRUE, PARAMETERS = model_of(AIRFRAME), px4_parameters(AIRFRAME)
PILOTS = {
    "sticks": sticks(2.5),
    "full sticks": sticks(9.0, 1, 0.02),
    "fed": sticks(3.0, 8, 1.1, fed=True),
    "mission": on_an_eight(),
    "positions": on_an_eight(fed=False),
    "hover": sticks(0.0),
}
THRUST = "max_acceleration_m_s2"
SETPOINTS = ("vehicle_attitude_setpoint", "vehicle_local_position_setpoint", "trajectory_setpoint")


@cache
def flight(pilot):
    return logged.fly(AIRFRAME, PILOTS[pilot], 50.0)


def ulog(path, pilot="sticks", without=(), changes=(), edit=None, **parameters):
    topics = {k: v for k, v in px4_topics(flight(pilot)).items() if k not in without}
    if edit:
        edit(topics)
    read = {k: v for k, v in (PARAMETERS | parameters).items() if v is not None}
    return logged.write_px4_log(path, topics, read, changes)


def table(path, flown):
    return write_table(path, "t,x,y,z", flown.time_s, flown.position_m)


def fit(*words):
    result = vip_json("fit", *words)
    return VehicleModel(**result["model"], evidence=result["evidence"]), result


def assert_response(model, share=0.2):
    assert model.evidence.basis["lag_s"] == "measured"
    assert model.lag_s + model.delay_s == pytest.approx(TRUE.lag_s + TRUE.delay_s, rel=share)
    assert model.rate_per_s == pytest.approx(TRUE.rate_per_s, rel=share)
    assert model.max_acceleration_m_s2 <= AIRFRAME.horizontal_m_s2


@pytest.mark.parametrize("kept", SETPOINTS)
def test_any_one_of_px4s_setpoints_gives_the_response(tmp_path, kept):
    log = ulog(tmp_path / "a.ulg", without=set(SETPOINTS) - {kept})
    model, result = fit(log, "--out", tmp_path / "model.json")
    assert_response(model)
    assert model.feedforward == pytest.approx(1 / 1.35, abs=1e-3)
    assert model.vertical_rate_per_s == 5.0
    assert result["warnings"] == []
    assert VehicleModel(**json.loads((tmp_path / "model.json").read_text())) == model


def test_what_parameters_allow_is_kept_apart_from_what_was_shown(tmp_path):
    gentle = fit(ulog(tmp_path / "gentle.ulg"))[0]
    limits = {"allowed_m_s2": 7.0, "climb_m_s": 2.5, "descent_m_s": 1.1, "speed_cap_m_s": 11.0}
    assert gentle.evidence.limits == pytest.approx(limits, abs=1e-3)
    assert {gentle.evidence.basis[name] for name in limits} == {"parameter"}
    assert (gentle.evidence.basis[THRUST], gentle.max_acceleration_m_s2 < 5) == ("at least", True)
    both = fit(ulog(tmp_path / "hard.ulg", "full sticks"), tmp_path / "gentle.ulg")[0]
    assert both.evidence.basis[THRUST] == "measured"
    assert 6.3 <= both.max_acceleration_m_s2 <= 7.0
    assert [name.split(":")[0] for name in both.evidence.flights] == ["hard.ulg", "gentle.ulg"]


def test_the_throttle_that_was_flown_limits_what_is_allowed(tmp_path):
    model, result = fit(ulog(tmp_path / "a.ulg", MPC_THR_MAX=0.45))
    spare_m_s2 = 9.81 * math.sqrt((0.45 / 0.4) ** 2 - 1)  # MPC_THR_HOVER says 0.2
    assert model.evidence.allowed_m_s2 == pytest.approx(spare_m_s2, rel=0.05)
    assert "MPC_THR_MAX" in " ".join(result["notes"])


def test_the_lowest_limits_and_the_last_gains_count(tmp_path):
    changes = [("MPC_TILTMAX_AIR", 20.0)]
    first = ulog(tmp_path / "a.ulg", "full sticks", changes=changes, MPC_XY_VEL_P_ACC=1.0)
    model, result = fit(first, ulog(tmp_path / "b.ulg", MPC_Z_VEL_MAX_UP=0.9))
    assert model.evidence.allowed_m_s2 == pytest.approx(3.571, abs=1e-3)
    assert model.max_acceleration_m_s2 == model.evidence.allowed_m_s2
    assert model.evidence.climb_m_s == pytest.approx(0.9)
    assert_response(model)
    assert ["gains differ" in each for each in result["warnings"]] == [True]


def test_gains_in_units_of_throttle_are_converted(tmp_path):
    old = {name: None for name in PARAMETERS if name.endswith("_ACC")}
    old |= {name.removesuffix("_ACC"): PARAMETERS[name] * 0.4 / 9.81 for name in old}
    assert_response(fit(ulog(tmp_path / "a.ulg", **old))[0])


def test_a_ulog_with_no_parameters_is_fitted_by_its_commands(tmp_path):
    model = fit(ulog(tmp_path / "a.ulg", **dict.fromkeys(PARAMETERS)))[0]
    assert_response(model)
    assert model.evidence.allowed_m_s2 is None


@pytest.mark.parametrize(("pilot", "without"), [("hover", ()), ("sticks", SETPOINTS)])
def test_parameters_alone_leave_the_lag_assumed(tmp_path, pilot, without):
    model = fit(ulog(tmp_path / "a.ulg", pilot, without))[0]
    assert (model.evidence.basis["lag_s"], model.evidence.basis["rate_per_s"]) == (
        "assumed",
        "parameter",
    )
    assert (model.max_acceleration_m_s2 < 0.5) == (pilot == "hover")


@pytest.mark.parametrize(
    ("topic", "field", "value"),
    [
        ("vehicle_land_detected", "landed", 1),
        ("vehicle_status", "arming_state", 1),
        ("vehicle_status", "vehicle_type", 2),
    ],
)
def test_what_was_not_flown_as_a_multirotor_proves_nothing(tmp_path, topic, field, value):
    def edit(topics):
        """From 45 s on, it circles at 20 m/s²."""
        motion = topics["vehicle_local_position"]
        late_s = np.maximum(motion["timestamp"] - 45.0, 0.0)
        swing_m = 5 * (np.exp(2j * late_s) - 1) * np.minimum(late_s / 3, 1) ** 2
        for axis, part in ("x", swing_m.real), ("y", swing_m.imag):
            motion[axis] += part
            motion[f"v{axis}"] += np.gradient(part, 0.1)
        topics[topic][field][topics[topic]["timestamp"] > 44.0] = value

    model = fit(ulog(tmp_path / "vtol.ulg", edit=edit, MAV_TYPE=22))[0]
    assert_response(model)
    assert model.max_acceleration_m_s2 < 5


def test_a_reset_of_the_velocity_is_no_acceleration(tmp_path):
    def edit(topics):
        motion = topics["vehicle_local_position"]
        motion["vx"][200:230] += np.linspace(1.0, 0.0, 30)
        motion["vxy_reset_counter"][200:] = 1

    assert fit(ulog(tmp_path / "a.ulg", "hover", edit=edit))[0].max_acceleration_m_s2 < 0.5


@pytest.mark.parametrize(("mav_type", "kind"), [(1, "fixed-wing"), (10, "rover")])
def test_other_kinds_of_vehicle_are_refused(tmp_path, mav_type, kind):
    log = ulog(tmp_path / "a.ulg", MAV_TYPE=mav_type)
    status, _, error = vip("fit", log, "--out", tmp_path / "model.json")
    assert (status, kind in error, (tmp_path / "model.json").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("pilot", "kind", "fed"),
    [
        ("sticks", "twist", False),
        ("sticks", "body twist", False),
        ("sticks", "stamped", False),
        ("fed", "vip", True),
        ("fed", "mavros", True),
        ("mission", "px4", True),
        ("positions", "pose", False),
    ],
)
def test_a_bags_commands_give_the_response(tmp_path, pilot, kind, fed):
    model, result = fit(logged.write_commanded_bag(tmp_path / "bag", flight(pilot), kind))
    assert_response(model)
    assert model.evidence.basis["feedforward"] == ("measured" if fed else "assumed")
    assert model.feedforward == pytest.approx(TRUE.feedforward if fed else 1.0, abs=0.1)
    assert (model.evidence.allowed_m_s2, model.evidence.jerk_m_s3) == (None, None)
    assert result["warnings"] == []


@pytest.mark.parametrize("kind", ["vip", "px4", "mavros"])
def test_commands_are_read_from_a_bag_with_no_definitions(tmp_path, kind):
    bag = logged.write_commanded_bag(tmp_path / "bag", flight("fed"), kind, storage="sqlite3")
    assert_response(fit(logged.without_definitions(bag))[0])


def test_the_commands_are_those_that_the_motion_follows(tmp_path):
    others = logged.command_messages(flight("fed"), "vip", "/other/command")
    bag = logged.write_commanded_bag(tmp_path / "bag", flight("sticks"), "twist", others)
    model, result = fit(bag)
    assert_response(model)
    assert "commands: /cmd_vel" in result["logs"][0]["notes"]
    model, result = fit(bag, "--commands", "/other/command")
    assert model.evidence.basis["rate_per_s"] == "assumed"
    assert result["warnings"]
    assert "not a topic with commands" in vip("fit", bag, "--commands", "/odom")[2]


@pytest.mark.parametrize("name", ["px4", "heavy", "agile"])
@pytest.mark.parametrize(
    ("pilot", "kind"), [("sticks", "twist"), ("full sticks", "twist"), ("mission", "px4")]
)
def test_what_is_called_measured_is_true_of_each_preset(tmp_path, name, pilot, kind):
    piloted, true = logged.fly(AIRFRAMES[name], PILOTS[pilot], 50.0), model_of(AIRFRAMES[name])
    model = fit(logged.write_commanded_bag(tmp_path / "bag", piloted, kind))[0]
    # Full sticks keep the heavy vehicle at its limit, where its motion shows no response.
    saturated = (name, pilot) == ("heavy", "full sticks")
    assert model.evidence.basis["rate_per_s"] == ("assumed" if saturated else "measured")
    if not saturated:
        assert model.lag_s + model.delay_s == pytest.approx(true.lag_s + true.delay_s, rel=0.2)
        assert model.rate_per_s == pytest.approx(true.rate_per_s, rel=0.2)
    assert model.max_acceleration_m_s2 <= true.max_acceleration_m_s2
    assert (model.evidence.jerk_m_s3, model.evidence.speed_cap_m_s) == (None, None)


def test_a_velocity_error_that_is_mostly_gusts_measures_no_rate(tmp_path):
    piloted = logged.fly(AIRFRAMES["agile"], sticks(4.0, 4, 2.0, fed=True))
    model = fit(logged.write_commanded_bag(tmp_path / "bag", piloted, "vip"))[0]
    assert model.evidence.basis["rate_per_s"] == "assumed"


def circling(rate_hz):
    """At 2 m/s², and never climbing."""
    time_s = np.arange(0, 40, 1 / rate_hz)
    return time_s, np.column_stack([2 * np.cos(time_s), 2 * np.sin(time_s), 50 + 0 * time_s])


def noise(time_s, position_m):
    position_m += np.random.default_rng(0).normal(0, 0.03, position_m.shape)


def jump(time_s, position_m):
    position_m[time_s > 20, 1] += 0.45


def outliers(time_s, position_m):
    position_m[50::97, 0] += 0.4


def crash(time_s, position_m):
    position_m[time_s > 30] = position_m[time_s <= 30][-1]


def fall(time_s, position_m):
    """It reaches a steady 9 m/s, tumbles sideways, and is stopped by the ground."""
    falling_s = np.clip(time_s - 30, 0, 4)
    position_m[:, 2] -= 9**2 / 9.81 * np.log(np.cosh(9.81 * falling_s / 9))
    position_m[:, 0] += np.where(falling_s < 0.5, 3 * falling_s**2, 3 * falling_s - 0.75)
    position_m[time_s > 34] = position_m[time_s <= 34][-1]


@pytest.mark.parametrize("rate_hz", [10, 100])
@pytest.mark.parametrize("mishap", [None, noise, jump, outliers, crash, fall])
def test_motion_alone_proves_no_more_than_was_flown(tmp_path, rate_hz, mishap):
    time_s, position_m = circling(rate_hz)
    if mishap:
        mishap(time_s, position_m)
    model = fit(table(tmp_path / "a.csv", Flown(time_s, position_m, None)))[0]
    assert 1.5 < model.max_acceleration_m_s2 < 2.1
    assert model.evidence.limits == {}
    assert model.evidence.basis == dict.fromkeys(model.figures, "assumed") | {THRUST: "at least"}
    assert model.feedforward > 0


def test_motion_alone_shows_rates_of_climb_and_descent(tmp_path):
    time_s, position_m = circling(50)
    position_m[:, 2] += np.cumsum(np.clip(6 * np.sin(time_s / 2), -1.7, 2.6)) / 50
    evidence = fit(table(tmp_path / "a.csv", Flown(time_s, position_m, None)))[0].evidence
    assert evidence.limits == pytest.approx({"climb_m_s": 2.6, "descent_m_s": 1.7}, abs=0.02)
    assert evidence.basis["climb_m_s"] == "at least"


def test_braking_that_drag_may_have_done_is_no_thrust(tmp_path):
    time_s = np.arange(0, 20, 0.02)
    position_m = np.column_stack([-60 * np.exp(-0.3 * time_s), 0 * time_s, 5 + 0 * time_s])
    status, _, error = vip("fit", table(tmp_path / "a.csv", Flown(time_s, position_m, None)))
    assert (status, "no sideways acceleration" in error) == (2, True)


def test_a_log_is_never_overwritten_and_a_run_is_fitted_alone(tmp_path):
    log, other = ulog(tmp_path / "a.ulg"), table(tmp_path / "flight", flight("sticks").flown)
    before = log.read_bytes(), other.read_bytes()
    assert vip("fit", "--out", log, other)[0] == vip("fit", other, "--out", other)[0] == 2
    assert (log.read_bytes(), other.read_bytes()) == before
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "run.json").touch()
    assert "by itself" in vip("fit", log, tmp_path / "run")[2]


@pytest.mark.parametrize("kind", ["ulog", "bag"])
def test_a_fitted_prior_is_borne_out_on_another_route(tmp_path, kind):
    if kind == "ulog":
        log = ulog(tmp_path / "a.ulg")
    else:
        log = logged.write_commanded_bag(tmp_path / "bag", flight("fed"), "vip")
    route = Route.from_points(3 * DOG_LEG, 1.5)
    (unaided,) = trained(route, 1, AIRFRAME, learn_in_flight=False)[1]
    (lap,) = trained(route, 1, AIRFRAME, prior=fit(log)[0], learn_in_flight=False)[1]
    assert (lap.status, lap.left_tube) == ("complete", False)
    assert lap.time_s < 0.5 * unaided.time_s


@pytest.fixture
def route(tmp_path):
    angle = np.linspace(0, 2 * np.pi, 80)
    points = np.column_stack([9 * np.sin(angle), 3.5 * np.sin(2 * angle), 5 + 0 * angle])
    return "--route", write_csv(tmp_path / "eight.csv", points), "--radius", 2


def test_a_replayed_run_is_a_prior_and_is_no_faster_for_it(tmp_path, route):
    log = ulog(tmp_path / "a.ulg", "mission")
    vip_json("replay", log, "--out", tmp_path / "told", *route)
    mute = ulog(tmp_path / "b.ulg", "mission", SETPOINTS, MAV_TYPE=10)
    vip_json("replay", mute, "--out", tmp_path / "mute", *route)
    knowing, guessing = (Run(tmp_path / name).learned() for name in ("told", "mute"))
    assert knowing.speed_m_s == pytest.approx(guessing.speed_m_s, rel=0.03)
    assert knowing.vehicle.figures == guessing.vehicle.figures
    assert read_prior(tmp_path / "mute").evidence.basis["rate_per_s"] == "assumed"
    prior = read_prior(tmp_path / "told")
    assert_response(prior, 0.3)
    assert [name.split(":")[0] for name in prior.evidence.flights] == ["told", "a.ulg"]
    assert prior.evidence.allowed_m_s2 == pytest.approx(7.0)
    assert prior == fit(tmp_path / "told")[0] == fit(log)[0]


def unevenly(time_s, position_m):
    """If every lap were the same, a force could not be told from the vehicle's own lag."""
    swing_s, per_s = 0.12, 2.1
    pace = 1 + swing_s * per_s * np.cos(per_s * time_s)
    ahead_s = swing_s * np.sin(per_s * time_s)
    goal_m, velocity_m_s, acceleration_m_s2 = PILOTS["mission"](time_s + ahead_s, position_m)
    return (
        goal_m,
        pace * velocity_m_s,
        pace**2 * acceleration_m_s2 - per_s**2 * ahead_s * velocity_m_s,
    )


@pytest.mark.parametrize("kind", ["bag", *SETPOINTS])
def test_a_replay_learns_a_force_that_is_fixed_in_place(tmp_path, route, kind):
    centre_m, force_m_s2 = np.array([6.4, 3.5, 5.0]), (0.0, -2.0, 0.0)
    vehicle = partial(DraughtVehicle, centre_m=centre_m, force_m_s2=force_m_s2)
    piloted = logged.fly(AIRFRAMES["px4"], unevenly, 75.0, kind=vehicle)
    if kind == "bag":
        log = logged.write_commanded_bag(tmp_path / "bag", piloted, "px4")
    else:
        topics = {k: v for k, v in px4_topics(piloted).items() if k == kind or k not in SETPOINTS}
        log = logged.write_px4_log(tmp_path / "a.ulg", topics, px4_parameters(AIRFRAMES["px4"]))
    vip_json("replay", log, "--out", tmp_path / "run", *route)
    run = Run(tmp_path / "run")
    learned_m_s2 = looked_up(run.route, run.learned().memory.force_m_s2, run.route.arc_length_m)
    apart_m = np.linalg.norm(run.route.points_m - centre_m, axis=1)
    size_m_s2 = np.linalg.norm(learned_m_s2, axis=1)
    lags_s = [e.lag_s + e.delay_s for e in (read_prior(run.directory), model_of(AIRFRAMES["px4"]))]
    assert lags_s[0] == pytest.approx(lags_s[1], abs=0.05)
    assert apart_m[size_m_s2.argmax()] < 1.5
    assert -2.0 < learned_m_s2[apart_m.argmin(), 1] < -0.7  # a force that lasts is left out
    assert size_m_s2[apart_m > 9].max() < 0.4 * size_m_s2.max()


def test_a_replay_with_no_commands_remembers_no_force(tmp_path, route):
    log = table(tmp_path / "a.csv", flight("mission").flown)
    vip_json("replay", log, "--out", tmp_path / "run", *route)
    memory = Run(tmp_path / "run").learned().memory
    assert (memory.laps, memory.force_m_s2.any()) == (0, False)


def test_a_replay_keeps_a_response_until_the_vehicle_changes(tmp_path, route):
    run, flown = tmp_path / "run", flight("mission").flown
    vip_json("replay", ulog(tmp_path / "a.ulg", "mission"), "--out", run, *route)
    before = read_prior(run)

    def later(topics):
        for columns in topics.values():
            columns["timestamp"] += 100

    vip_json("replay", ulog(tmp_path / "b.ulg", "mission", SETPOINTS, edit=later), "--out", run)
    assert read_prior(run) == before
    shifted = Flown(flown.time_s + 500, flown.position_m, None)
    vip_json("replay", table(tmp_path / "c.csv", shifted), "--out", run, "--vehicle", "other")
    evidence = read_prior(run).evidence
    assert (evidence.basis["lag_s"], evidence.allowed_m_s2) == ("assumed", None)


# With tilts, a log shows the true figures: SIH_KDV is 0.2, and the D term leaves 1/1.2 of it.
# With only velocity setpoints, it shows what VIP's own laps measure through that same loop.
@pytest.mark.parametrize(
    ("name", "lag_s", "drag_per_s"),
    [("px4_sitl_mower_mission.ulg", 0.17, 0.2 / 1.2), ("px4_sitl_eight.ulg", 0.188, 0.135)],
)
def test_px4s_own_logs_agree_with_what_laps_measure_in_sitl(name, lag_s, drag_per_s):
    model, result = fit(shared(f"data/flights/{name}"))
    assert model.evidence.basis["lag_s"] == "measured"
    assert model.lag_s + model.delay_s == pytest.approx(lag_s, abs=0.025)
    assert model.rate_per_s == pytest.approx(1.35, rel=0.15)
    at_5_m_s = model.drag_per_s + 5.0 * model.square_drag_per_m
    assert (model.feedforward, at_5_m_s) == pytest.approx((1 / 1.2, drag_per_s), abs=0.04)
    assert (model.evidence.allowed_m_s2, result["warnings"]) == (9.81, [])


@pytest.mark.parametrize("name", ["cub_stabilize_2025_11_13.mcap", "nav2_turtlebot.mcap"])
def test_motion_that_may_not_be_a_multirotors_is_warned_of(name):
    assert fit(shared(f"data/flights/{name}"))[1]["warnings"]
