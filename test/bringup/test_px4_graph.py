"""The px4 graph over each real link, against the stand-in. Faults are covered in the core's tests;
these are the ones that depend on a transport or on processes."""

import math
import os
import shutil
import signal
import subprocess
import time
from functools import partial

import pytest

from support.px4 import model
from support.px4.bench import LOOP
from support.px4.graph import Px4Graph
from support.shapes import write_csv
from vip_bringup.__main__ import command
from vip_bringup.graph import NodeSpec
from vip_bringup.graphs import GRAPHS
from vip_core import VipError
from vip_core.runs.run import Run

LINKS = ["dds", "mavlink"]


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, check=False)
    return state.stdout[:1] not in (b"", b"Z")


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.realtime
def test_take_off_a_geodetic_route_once_and_landing(world, tmp_path, link):
    """The route's origin is its first point, 2 m north and 1 m west of PX4's."""
    degrees_per_m = 180 / math.pi / 6_371_000
    latitude, longitude = model.ORIGIN_DEG
    east_per_m = degrees_per_m / math.cos(math.radians(latitude))
    rows = [f"{latitude + 2 * degrees_per_m},{longitude + e * east_per_m},2" for e in (-1, 4)]
    (route := tmp_path / "field.csv").write_text("\n".join(["lat,lon,alt", *rows]))
    flight = Px4Graph(world, tmp_path, link, route=route, laps="", exit_when="done_or_stopped")
    assert world.exit_status(flight.graph) == 0, world.log
    (lap,) = Run(flight.out).laps
    assert (lap["status"], lap["left_tube"], lap["simulated"]) == ("complete", False, False)
    world.wait(lambda: not flight.now["armed"])
    assert flight.now["position_m"] == pytest.approx([2, 4, 0], abs=0.6)
    assert [flight.now[key] for key in ("airborne", "violations")] == [False, []]
    assert world.log.count("pre-flight: flying at up to 10 m/s") == 1
    assert ("set COM_RC_OVERRIDE to 3" in world.log) == (link == "mavlink")


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.realtime
def test_if_the_vip_node_is_killed_the_link_stops_the_vehicle_and_hands_over(world, tmp_path, link):
    flight = Px4Graph(world, tmp_path, link)
    flight.wait_until_flying()
    os.kill(flight.pid_of("vip"), signal.SIGKILL)
    killed_s = time.monotonic()
    assert world.exit_status(flight.graph) != 0
    after = [state for state in flight.states if state["wall_s"] > killed_s]
    assert next(s for s in after if s["asked_m_s"] == 0)["mode"] == model.OFFBOARD
    assert (after[-1]["mode"], after[-1]["violations"]) == (model.HOLD, [])
    assert not any(state["failsafe"] for state in after)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.realtime
def test_a_reset_then_the_pilot_then_a_failsafe_all_reach_the_status(world, tmp_path, link):
    from diagnostic_msgs.msg import DiagnosticArray

    from vip_msgs.msg import Autopilot

    flight = Px4Graph(world, tmp_path, link)
    reports, diagnostics = (
        world.listen(Autopilot, "autopilot"),
        world.listen(DiagnosticArray, "/diagnostics"),
    )
    flight.wait_until_flying()
    flight.inject(resets=12)
    world.wait(lambda: world.status.state == "stopped")
    assert world.status.message == "PX4's estimator was reset"
    assert (reports[0].heading_reset_due, reports[-1].heading_reset_due) == (True, False)
    read = dict(zip(reports[-1].parameter_names, reports[-1].parameter_values, strict=True))
    assert read.get("COM_OBL_RC_ACT") == (5 if link == "mavlink" else None)  # sent bytewise
    flight.inject(position_valid=False, position_variance_m2=[1, 3, 2])
    world.wait(lambda: reports[-1].position_invalid and reports[-1].position_error_m == 2)
    # Setpoints must cease at once, although the status is late.
    flight.inject(position_valid=True, intention=model.POSITION, withholds_status=True)
    world.wait(lambda: sum(state["mode"] == model.POSITION for state in flight.states) > 40)
    flight.inject(withholds_status=False)
    world.wait(lambda: not reports[-1].offboard)
    flight.inject(low_battery=True)
    world.wait(lambda: any(d.status[0].message == "PX4 is in failsafe" for d in diagnostics))
    assert any("estimator" in d.status[0].message for d in diagnostics)
    assert not flight.now["violations"]


@pytest.mark.parametrize("how", ["Ctrl-C", "the launcher dies"])
@pytest.mark.realtime
def test_when_both_nodes_are_to_end_the_vehicle_still_brakes_and_holds(world, tmp_path, how):
    flight = Px4Graph(world, tmp_path, "mavlink")
    flight.wait_until_flying()
    if how == "Ctrl-C":
        os.killpg(flight.graph.pid, signal.SIGINT)
        assert world.exit_status(flight.graph) == 0, world.log
    else:
        nodes = [flight.pid_of("vip"), flight.pid_of("px4_link")]
        flight.graph.kill()
        try:
            world.wait(lambda: not any(map(is_running, nodes)), most_s=30)
        finally:
            for pid in filter(is_running, nodes):
                os.kill(pid, signal.SIGKILL)
    assert [lap["reason"] for lap in Run(flight.out).laps] == ["interrupted"]
    assert (flight.now["mode"], flight.now["failsafe"]) == (model.HOLD, False)


def test_px4_in_another_namespace_is_pointed_out(world, tmp_path):
    Px4Graph(world, tmp_path, "dds", px4_namespace="uav_3")
    world.wait_for_message(f"there is a PX4 in /{world.namespace}")


def test_a_route_with_no_altitude_is_refused(world, tmp_path):
    flat = write_csv(tmp_path / "flat.csv", LOOP[:, :2], "x,y")
    flight = Px4Graph(world, tmp_path, "mavlink", route=flat)
    assert world.exit_status(flight.graph) == 2
    assert "no altitude" in world.log


def test_external_odometry_comes_out_in_its_own_frame(world, tmp_path):
    from nav_msgs.msg import Odometry

    lidar = world.node.create_publisher(Odometry, "lidar", 5)
    sample = Odometry(child_frame_id="body")
    sample.header.frame_id, sample.pose.pose.position.x = "camera_init", 0.25
    world.node.create_timer(0.1, lambda: lidar.publish(sample))
    relayed = world.listen(Odometry, "odom")
    Px4Graph(world, tmp_path, "mavlink", external_odom="lidar", takeoff="false")
    world.wait_for_message("not armed")
    assert (relayed[-1].header.frame_id, relayed[-1].pose.pose.position.x) == ("camera_init", 0.25)


def test_sitl_instances_that_share_a_port_are_reached_at_their_own():
    parts = GRAPHS["swarm"].parts({"link": "mavlink", "robots": "11", "route": "swarm_planar"})
    urls = [part.parameters["url"] for part in parts if part.executable == "px4_link"]
    assert urls[8:] == ["udpin:127.0.0.1:14548", "udpout:127.0.0.1:14589", "udpout:127.0.0.1:14590"]


def test_mavros_is_reached_by_remapping_and_nothing_starts_by_itself():
    (node,) = GRAPHS["px4"].parts({"link": "mavros"})
    assert node.remappings == {
        "odom": "mavros/local_position/odom",
        "cmd_vel": "mavros/setpoint_velocity/cmd_vel",
    }
    assert not node.parameters["acceleration_feedforward"]
    assert not node.parameters.get("laps")
    with pytest.raises(VipError, match="takeoff"):
        GRAPHS["px4"].parts({"link": "mavros", "takeoff": "true"})


@pytest.mark.parametrize("link", LINKS)
def test_a_vtol_on_its_wing_or_one_of_two_vehicles_is_not_flown(world, tmp_path, link):
    flight = Px4Graph(world, tmp_path, link, laps=0)
    world.wait_for_message("not armed")
    flight.inject(on_wing=True)
    world.wait_for_message("not flying as a multirotor")
    flight.inject(on_wing=False)
    flight.add_vehicle(system_id=9)
    world.wait_for_message("name one with")


def test_a_second_graph_takes_nothing_from_the_first_and_a_bag_commands_nothing(world, tmp_path):
    from vip_msgs.msg import AutopilotRequest, Command

    flight = Px4Graph(world, tmp_path, "mavlink", takeoff="false")
    world.wait_for_message("not armed")
    assert world.exit_status(world.start("vip")) == 2
    assert "vip is running already" in world.log
    link = NodeSpec("px4_link", {"link": "mavlink", "url": flight.url}, f"{world.namespace}/other")
    assert world.exit_status(world.spawn(command(link)), most_s=30) == 2
    assert "another program is using it" in world.log

    played = {"command": Command(), "autopilot_request": AutopilotRequest(request="engage")}
    for topic, message in played.items():
        message.header.stamp.sec = int(time.time()) - 600
        publisher = world.node.create_publisher(type(message), topic, 1)
        world.node.create_timer(0.02, partial(publisher.publish, message))
    world.wait(lambda: "is a bag being played" in world.log, most_s=30)
    assert not flight.now["armed"]


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch has no wheel")
def test_ctrl_c_under_ros2_launch_leaves_time_to_brake(world, tmp_path):
    flight = Px4Graph(
        world, tmp_path, "mavlink", ("ros2", "launch", "vip_bringup"), "px4.launch.py"
    )
    flight.wait_until_flying()
    os.killpg(flight.graph.pid, signal.SIGINT)
    assert world.exit_status(flight.graph) == 0, world.log
    assert (flight.now["mode"], flight.now["failsafe"]) == (model.HOLD, False)


@pytest.mark.realtime
def test_over_dds_the_status_says_why_px4_does_not_arm(world, tmp_path):
    Px4Graph(world, tmp_path, "dds").inject(refuses_to_arm=True)
    world.wait_for_message("no ground station (NAV_DLL_ACT)")


@pytest.mark.realtime
def test_a_vehicle_with_no_north_awaits_no_heading_reset_over_dds(world, tmp_path):
    from vip_msgs.msg import Autopilot

    flight, reports = Px4Graph(world, tmp_path, "dds"), world.listen(Autopilot, "autopilot")
    flight.inject(has_north=False, global_position=False)
    world.wait(lambda: reports and reports[-1].airborne)
    assert not reports[-1].heading_reset_due
