"""A wide tube with narrow gates."""

import json

import numpy as np
import pytest

from support.commands import vip_json
from support.following import distance_m
from support.places import shared
from support.tracks import track
from vip_core import Learner, Route, VehicleModel
from vip_core.profile.line import pulled_in
from vip_core.report.gates import Gates
from vip_core.report.series import RunSeries
from vip_core.runs.run import Run
from vip_core.sim.airframes import airframe_of
from vip_core.sim.rollout import learn_laps

RACER = VehicleModel(0.05, 0.01, 26.0, 0.25, 5.0, 5.0)

FIVE = track([(0, 0, 3), (14, 2, 5), (6, 9, 3), (12, 19, 4), (-4, 12, 3)])


def test_seven_gates_are_all_passed_at_speed_and_the_report_gives_each_clearance(tmp_path):
    """The `gates` benchmark holds the lap to its target of 8 s, which it misses."""
    route, model = shared("data/cases/seven_gates.csv"), shared("data/cases/racer.json")
    options = "--line", "free", "--max-speed", 30, "--laps", 12, "--out", tmp_path
    laps = vip_json("learn", route, "--model", model, *options)["laps"]
    assert [(lap["status"], lap["left_tube"]) for lap in laps] == [("complete", False)] * 12
    assert laps[-1]["time_s"] <= 8.6
    series, *_, last = RunSeries.of(run := Run(tmp_path)), *run.lap_results()
    assert series.gate_clearance_m.shape == (12, 7)
    assert series.gate_clearance_m.min() > 0
    # The nearest that the path comes to a gate's middle is what its radius loses.
    for centre_m, clearance_m in zip(
        series.gates.centres_m[1:], series.gate_clearance_m[-1, 1:], strict=True
    ):
        nearest_m = distance_m(last.trace.position_m, centre_m)[0]
        assert clearance_m == pytest.approx(0.35 - nearest_m, abs=1e-6)
    label = series.gates.labels(series.gate_clearance_m)[6]
    assert json.dumps(label) in (page := (tmp_path / "report.html").read_text())
    assert f"clearance in a gate was {series.gate_clearance_m.min():.2f} m" in page


def test_the_free_line_swings_wide_between_the_gates_of_another_track():
    free, centre = (
        list(learn_laps(Learner(FIVE, 25.0, line=line), airframe_of(RACER), 14))
        for line in ("free", "centre")
    )
    assert not any(lap.left_tube for lap in free)
    assert free[-1].peak_error_m > 1.5
    assert max(lap.time_s for lap in free[-3:]) < 0.8 * centre[-1].time_s


def test_a_line_that_loses_its_room_in_a_gate_keeps_its_swing_between_them():
    list(learn_laps(learner := Learner(FIVE, 25.0, line="free"), airframe_of(RACER), 8))
    offset_m = learner.learned.line.offset_m
    room_m = np.maximum(FIVE.radius_m - 0.95 * FIVE.radius_m.min(), 0.0)
    out_m, pulled_m = (
        np.linalg.norm(each, axis=1) for each in (offset_m, pulled_in(FIVE, offset_m, room_m))
    )
    assert (out_m - room_m).max() > 0.05
    assert (pulled_m <= room_m + 0.07 * FIVE.radius_m).all()
    assert pulled_m.max() > 0.7 * out_m.max()


def test_a_tube_that_only_varies_in_width_has_no_gates():
    along_m = np.arange(60.0)
    assert not len(
        Gates.of(Route.from_points(np.c_[along_m, 0 * along_m], 2 + 0.5 * np.sin(along_m))).arc_m
    )
    assert Gates.of(FIVE).radius_m.tolist() == [0.4] * 5


def test_a_strong_vehicle_plans_no_crest_that_takes_more_than_it_can_sink_with():
    hill = Route.from_points([(0, 0, 2), (30, 0, 2), (45, 0, 9), (60, 0, 2), (90, 0, 2)], 2.0)
    *_, lap = learn_laps(Learner(hill, 25.0, prior=RACER), airframe_of(RACER), 8)
    assert lap.peak_error_m < 0.3
    assert np.gradient(lap.trace.velocity_m_s[:, 2], lap.trace.time_s).min() > -7.2


@pytest.mark.parametrize("first", range(3))
def test_the_tube_stays_within_a_gate_at_the_tip_of_a_corner(first):
    route = track(np.roll([(0, 0, 3), (16, 2, 3), (3, 5, 3)], first, axis=0), 0.35)
    for centre_m in Gates.of(route).centres_m:
        apart_m = np.linalg.norm(route.points_m - centre_m, axis=1)
        near = apart_m < apart_m.min() + 0.01
        assert apart_m.min() + route.radius_m[near].min() < 0.36
