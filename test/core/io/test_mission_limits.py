"""What a mission allows: its fence, its camera and its kind of vehicle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import missions as m
from support.commands import vip, vip_json
from support.missions import do, go, speed
from vip_core import VipError
from vip_core.export import missions
from vip_core.io.routes import read_route
from vip_core.runs.run import Run
from vip_core.settings import RouteOptions

CORNER = [go(0, 0, 9), go(60, 0, 9), go(60, 50, 9)]


def circle(east_m, north_m, radius_m, inclusion=False):
    shape = {"center": m.degrees(east_m, north_m), "radius": radius_m}
    return {"circles": [{"inclusion": inclusion, "circle": shape}]}


def polygon(corners_m, inclusion):
    return {"polygons": [{"inclusion": inclusion, "polygon": [m.degrees(*c) for c in corners_m]}]}


def written(directory, text):
    (path := directory / "mission").write_text(text)
    return path


@pytest.mark.parametrize(
    ("fence", "named"),
    [
        (circle(30, 1, 4), "item 2 crosses the fence's exclusion circle 1"),
        (circle(30, 0, 50, True), "item 3 crosses the fence's inclusion circle 1"),
        (circle(64.1, 20, 4), "item 3 comes within 0.3 m of"),
        (polygon([(50, 20), (70, 20), (70, 20.1)], False), "item 3 .* exclusion polygon 1"),
        (polygon([(-9, -9), (70, -9), (70, 40), (-9, 40)], True), "item 3 .* inclusion polygon 1"),
        ({"circles": [{"circle": {}}]}, "its fence is not a whole"),
    ],
)
def test_a_leg_through_the_plans_own_fence_is_refused(tmp_path, fence, named):
    path = written(tmp_path, m.plan_text(*CORNER, fence=fence))
    with pytest.raises(VipError, match=named):
        read_route(path).route(RouteOptions())
    assert vip("inspect", path)[0] == 2


def test_the_leg_that_closes_a_loop_is_held_to_the_fence_too(tmp_path):
    data = read_route(written(tmp_path, m.plan_text(*CORNER, fence=circle(30, 25, 4))))
    data.route(RouteOptions())
    with pytest.raises(VipError, match="item 1 crosses"):
        data.route(RouteOptions(shape="closed"))


@settings(max_examples=20)
@given(st.floats(5, 55), st.floats(0.4, 9), st.floats(0.5, 20), st.sampled_from(["open", "closed"]))
def test_the_tube_stays_clear_of_a_fence_and_is_whole_elsewhere(
    tmp_path_factory, east_m, gap_m, radius_m, shape
):
    text = m.plan_text(*CORNER, fence=circle(east_m, -gap_m - radius_m, radius_m))
    data = read_route(written(tmp_path_factory.mktemp("plan"), text))
    route = data.route(RouteOptions(radius_m=4, shape=shape))
    room_m = np.hypot(*(route.points_m[:, :2] - (east_m, -gap_m - radius_m)).T) - radius_m
    assert (route.radius_m < room_m).all()
    assert route.waypoints.radius_m.min() > min(0.85 * gap_m, 3.99)
    assert route.radius_m[route.points_m[:, 1] > 15].max() > 3.9
    missions._require_inside(data.fence, route)


def test_a_free_line_does_not_cut_into_a_fence_that_the_legs_clear(tmp_path):
    fence = polygon([(30, 1.5), (58.5, 1.5), (58.5, 30), (30, 30)], False)
    path, out = written(tmp_path, m.plan_text(*CORNER, fence=fence)), tmp_path / "run"
    vip_json("learn", path, "--radius", 6, "--line", "free", "--laps", 12, "--out", out)
    for lap in Run(out).lap_results():
        east_m, north_m, _ = lap.trace.position_m.T
        assert not ((east_m > 30) & (east_m < 58.5) & (north_m > 1.5) & (north_m < 30)).any()
    assert "plan" in vip_json("export", out, "--px4", "NAV_ACC_RAD=0.5")["files"]


def test_no_flight_sets_off_across_the_fence_to_the_routes_start(tmp_path):
    def doubts(fence):
        return read_route(written(tmp_path, m.plan_text(*CORNER[1:], fence=fence))).doubts

    (doubt,) = doubts(circle(30, 1, 4))
    assert "from the planned home to the route's start crosses the fence" in doubt.message()
    assert not doubts(circle(30, 5, 4))


def learned(directory, text, radius_m=4):
    path, out = written(directory, text), directory / "run"
    vip_json("learn", path, "--radius", radius_m, "--laps", 2, "--out", out)
    return out


@pytest.mark.parametrize(
    ("items", "fence", "cause"),
    [
        ([*CORNER, do(m.RETURN), go(90, 90, 9)], circle(90, 90, 4), "beyond the fence, as item 5"),
        (CORNER, circle(30, -4.8, 4), "the fence is near, so give that leg 0.2 m more room"),
    ],
    ids=["item outside", "leg near"],
)
def test_a_plan_that_its_fence_rules_out_is_not_written(tmp_path, items, fence, cause):
    out = learned(tmp_path, m.plan_text(*items, fence=fence))
    assert cause in "".join(vip("export", out, "--px4", "NAV_ACC_RAD=0.5")[1:])
    assert not list(out.rglob("*.plan"))


def test_a_run_that_was_learned_with_no_regard_to_its_fence_makes_no_plan(tmp_path):
    out = learned(tmp_path, m.plan_text(*CORNER))
    (out / "mission.txt").write_text(m.plan_text(*CORNER, fence=circle(30, -6, 4)))
    assert "its tube crosses the mission's fence" in "".join(vip("export", out)[1:])
    assert not list(out.rglob("*.plan"))


@pytest.mark.parametrize(
    ("start", "stop", "more", "cap_m_s"),
    [
        ([do(m.CAMERA, 8)], do(m.CAMERA, 0), {"camera": {"MinTriggerInterval": 2}}, 4),
        ([speed(9), do(m.CAMERA, 14)], do(m.CAMERA, 0), {"camera": {"MinTriggerInterval": 2}}, 7),
        ([do(m.CAMERA, 30)], do(m.CAMERA, 0), {"camera": {"MinTriggerInterval": 2}}, 5),
        ([do(m.CAMERA, 8)], do(m.CAMERA, 0), {"hoverSpeed": 3}, 3),
        ([do(2000, 0, 2, 0)], do(2001), {}, 5),
        ([do(2000, 0, 0, 1)], do(2001), {}, np.inf),
        ([do(2003, 1, -1, -1)], do(2003, 0, -1, -1), {}, 5),
        ([do(m.CAMERA, 8), do(2003, -1, -1, 1), do(2003, -1, -1, 0)], do(2003, -1, -1, 1), {}, 5),
        ([do(m.CAMERA, 8), do(2001)], do(m.CAMERA, 0), {}, 5),
        ([do(2000, 0, 2, 0), do(m.CAMERA, 0)], do(2001), {}, 5),
    ],
)
def test_a_photo_leg_is_capped_by_its_camera_and_its_own_speed(
    tmp_path, start, stop, more, cap_m_s
):
    survey = [go(20, 0, 9), *start, go(80, 0, 9), stop, speed(-2), go(80, 30, 9)]
    data = read_route(written(tmp_path, m.plan_text(go(0, 0, 9), survey, **more)))
    caps_m_s = data.route(RouteOptions()).waypoints.speed_cap_m_s
    assert caps_m_s[:3].tolist() == [np.inf, cap_m_s, np.inf]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (m.plan_text(*CORNER, vehicleType=1), "for a fixed wing"),
        (m.plan_text(*CORNER, vehicleType=22), "for a VTOL"),
        (m.waypoints_text(*CORNER, do(3000, 4)), r"for a VTOL \(item 4\)"),
    ],
    ids=["fixed wing", "VTOL", "transition"],
)
def test_a_mission_for_a_wing_is_refused_by_name(tmp_path, text, named):
    with pytest.raises(VipError, match=named):
        read_route(written(tmp_path, text))


def test_dji_pilots_kml_gives_its_speeds_and_names_what_is_left_out(tmp_path):
    def extended(**values):
        fields = "".join(f"<mis:{name}>{value}</mis:{name}>" for name, value in values.items())
        return f'<ExtendedData xmlns:mis="www.dji.com">{fields}</ExtendedData>'

    def shape(kind, points_m):
        mode = "<altitudeMode>relativeToGround</altitudeMode>"
        return f"<{kind}>{mode}{m.coordinates(points_m)}</{kind}>"

    points_m = [(0, 0, 9), (40, 0, 9), (40, 30, 9)]
    own = [{"useWaylineSpeed": "false", "speed": 2}, {"useWaylineSpeed": "true", "speed": 9}, {}]
    own[1]["actions"] = "ShootPhoto"
    marks = [extended(**k) + shape("Point", [p]) for k, p in zip(own, points_m, strict=True)]
    line = extended(autoFlightSpeed=3, actionOnFinish="GoHome") + shape("LineString", points_m)
    data = read_route(written(tmp_path, m.kml_text(*marks, line)))
    assert data.speed_cap_m_s.tolist() == [2, 3, 3]
    assert "GoHome" in data.warnings[0]
    assert "waypoint 2: actions (ShootPhoto)" in data.warnings[1]


def test_the_export_of_a_dji_mission_says_what_it_lacks(tmp_path):
    photo = m.wpml(actionGroup=m.wpml(action=m.wpml(actionActuatorFunc="takePhoto")))
    marks = [
        f"<Point>{m.coordinates([(40 * n, 0)])}</Point>{m.wpml(index=n, executeHeight=9)}{action}"
        for n, action in enumerate(["", photo])
    ]
    folder = m.wpml(executeHeightMode="relativeToStartPoint", finishAction="goHome")
    path = written(tmp_path, m.kml_text(*marks, folder=folder))
    vip_json("learn", path, "--radius", 3, "--laps", 1, "--out", tmp_path / "run")
    actions, finish = vip_json("export", tmp_path / "run")["warnings"]
    assert actions == "waypoint 2: actions (takePhoto), which VIP does not do or export"
    assert finish == "its finish action, goHome, is not part of the route or of an export"


def test_a_litchi_leg_with_timed_photos_and_no_speed_keeps_the_usual_one(tmp_path):
    rows = ["latitude,longitude,altitude(m),curvesize(m),speed(m/s),photo_timeinterval"]
    for n, (speed_m_s, interval_s) in enumerate([(0, 2), (8, 2), (0, -1), (0, -1)]):
        rows.append(",".join(map(str, (*m.degrees(40 * n, 0), 9, 0, speed_m_s, interval_s))))
    data = read_route(written(tmp_path, "\n".join(rows)))
    assert data.speed_cap_m_s.tolist() == [5, 8, np.inf, np.inf]
