"""Cases in which something fails at speed, on a straight line."""

import os
import re
import signal

import numpy as np

from sitl.lab import Row, again_if_stalled, wait
from sitl.laps import LINKS, inside, rows_of
from sitl.log import HOLD, RETURN, Corridor, Passage
from sitl.peers import GroundStation
from vip_core.px4.stopping import HOLD_M_S2, WATCHDOG_S, braking_distance_m, failsafe_distance_m

_SAFE = {"COM_OBL_RC_ACT": 5, "COM_OF_LOSS_T": 0.5}
_TILT_M_S2 = 9.81


def _straight(lab):
    (route := lab.directory / "straight.csv").write_text("x,y,z,radius\n0,0,10,3\n300,0,10,3\n")
    return route


def _at_speed(graph, px4, speed_m_s):
    graph.wait(lambda: px4.speed_m_s > 0.95 * speed_m_s, "full speed")
    px4.sleep(2)


@again_if_stalled
def _stop(lab, name, link, node, number, promised_m):
    """`promised_m` gives the free space that VIP asks for, by the speed."""
    with lab.session(name, link, **_SAFE) as px4:
        graph = lab.graph(route=_straight(lab), laps=1)
        _at_speed(graph, px4, 10)
        pid, fault_s = graph.pid_of(node), px4.time_s
        os.kill(pid, number)
        px4.sleep(12)
        log = px4.log()
    after = log.time_s > fault_s
    speed_m_s, most_m = log.speed_m_s[after][0], np.ceil(promised_m(10))
    distance_m = np.linalg.norm(log.position_m[after] - log.at(fault_s), axis=1).max()
    holds = log.mode[-1] == HOLD and log.speed_m_s[-1] < 1
    found = f"{distance_m:.1f} m from {speed_m_s:.1f} m/s"
    return [
        Row(f"{name}: stopped in", found, f"at most {most_m:g} m", distance_m <= most_m),
        Row(f"{name}: at rest in Hold", str(holds), "True", holds),
    ]


def hung(lab):
    """The VIP node is frozen."""

    def promised_m(speed_m_s):
        return WATCHDOG_S * speed_m_s + braking_distance_m(speed_m_s, _TILT_M_S2)

    return [row for k in LINKS for row in _stop(lab, k, k, "vip", signal.SIGSTOP, promised_m)]


def killed(lab):
    """The link node is killed."""

    def promised_m(speed_m_s):
        return failsafe_distance_m(speed_m_s, _SAFE["COM_OF_LOSS_T"], HOLD_M_S2)

    return [row for k in LINKS for row in _stop(lab, k, k, "px4_link", signal.SIGKILL, promised_m)]


def failsafe(lab):
    """PX4 arms only with a ground station, and returns when that is lost. VIP must let it."""
    rows = []
    for link in LINKS:
        with lab.session(link, link, NAV_DLL_ACT=2, COM_DL_LOSS_T=5, COM_OBL_RC_ACT=4) as px4:
            graph = lab.graph(route=_straight(lab), laps=1, max_speed=5)
            graph.wait(lambda graph=graph: graph.says("NAV_DLL_ACT"), "PX4's reason", 90)
            px4.sleep(4)
            reason = re.findall(r"\(PX4: (.*)\)", graph.output.read_text())[-1]
            rows.append(
                Row(f"{link}: reason", reason, "names NAV_DLL_ACT", "NAV_DLL_ACT" in reason)
            )
            with GroundStation(px4):
                _at_speed(graph, px4, 5)
            wait(lambda px4=px4: not px4.armed, "the landing")
            log = px4.log()
        returned = (log.mode[log.failsafe == 1] == RETURN).any()
        away_m = np.linalg.norm(log.position_m[-1])
        rows.append(Row(f"{link}: PX4 returned", str(returned), "True", returned))
        rows.append(Row(f"{link}: landed from home", f"{away_m:.1f} m", "under 2", away_m < 2))
    return rows


def gnss(lab):
    """GNSS is lost at 5 m/s."""
    with lab.session("gnss", **_SAFE) as px4:
        graph = lab.graph(route=(route := _straight(lab)), laps=1, max_speed=5)
        _at_speed(graph, px4, 5)
        lost_s = px4.time_s
        px4.set(SIM_GPS_USED=0)
        px4.sleep(15)
        log = px4.log()
    waited_s = log.time_s[log.failsafe == 1].min(initial=np.inf) - lost_s
    return [
        Row("PX4's failsafe began after", f"{waited_s:.1f} s", "under 15", waited_s < 15),
        # No bound: the estimate stays on the line while the vehicle drifts off it.
        Row(*inside("until then", Passage(log, Corridor(rows_of(route))), lost_s)[:2]),
    ]
