"""The paper's three swarms, under the tube controller, and two of them on the macroscopic field."""

from typing import NamedTuple

import numpy as np

from paper import drawing, page
from paper.modes import DEFAULT, MODES, PRINTED, colour
from support.places import EXAMPLES
from vip_core import SwarmLearner
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions, SwarmSettings
from vip_core.sim.airframes import AIRFRAMES
from vip_core.swarm.simulation import learn_swarm_laps


class Swarm(NamedTuple):
    title: str
    robots: int
    cap_m_s: float
    settings: dict


SWARMS = {
    "planar": Swarm("30 robots in a plane", 30, 6.0, {"planar": True}),
    "space": Swarm("20 robots in 3-D", 20, 8.0, {"max_climb_m_s": 3.0, "max_descent_m_s": 1.5}),
    "three": Swarm("Three robots", 3, 2.0, {"first_lap_speed_m_s": 0.5}),
}
FIELD = "Printed law, on the field"
CASES = [
    (name, mode, 8 if mode in (PRINTED, FIELD) and name != "three" else 6)
    for name in SWARMS
    for mode in (*MODES, FIELD)
    if (name, mode) != ("space", FIELD)
]
_PAPER_S, _MOST_SHARE = (241, 82), 0.75


def measure(name, mode, laps):
    swarm, route = SWARMS[name], read_route(EXAMPLES / f"swarm_{name}.csv").route(RouteOptions())
    settings = swarm.settings | MODES[PRINTED if mode == FIELD else mode]
    learner = SwarmLearner(route, swarm.robots, swarm.cap_m_s, **settings)
    return route, list(learn_swarm_laps(learner, AIRFRAMES["paper"], laps, field=mode == FIELD))


def unsound(laps):
    return [lap.contact or lap.left_tube or lap.status != "complete" for lap in laps]


def above_band_percent(lap):
    return 100 * np.mean(lap.density_zeta[~np.isnan(lap.density_zeta)] > 1)


def pulled_apart(route, laps):
    """What has happened, if the law has slowed the swarm's starting place."""
    start = route.arc_length_m < 2 * route.radius_m[0]
    first_m_s, last_m_s = (lap.planned_m_s[start].min() for lap in (laps[0], laps[-1]))
    if last_m_s > 0.5 * first_m_s:
        return ""
    first_m, last_m = (
        np.linalg.norm(np.ptp(lap.history_m, axis=1), axis=1).max() for lap in (laps[0], laps[-1])
    )
    return f"""The density energy is {np.nanmax(laps[0].density_zeta[start]):.1f} times the band's
    top where the swarm starts, so the printed law slows that place to {last_m_s:.2f} m/s. Under the
    tube controller each robot flies the speed of its own place. So the last robots are held back,
    and the swarm's length grows from {first_m:.0f} m to {last_m:.0f} m."""


def picture(runs, names):
    figure, axes = page.panels(2, len(names), 5.0)
    for (name, mode), (route, laps) in runs.items():
        above, below = axes[:, names.index(name)]
        drawing.by_lap(below, mode, [lap.time_s for lap in laps], unsound(laps))
        below.set_ylabel("lap time (s)")
        if mode == DEFAULT:
            drawing.tube(above, route)
            history_m = laps[-1].history_m
            moments_m = history_m[np.linspace(0, len(history_m) - 1, 5).astype(int)]
            above.plot(*moments_m.reshape(-1, 3)[:, :2].T, ".", color=colour(mode), markersize=2)
            above.set_title(SWARMS[name].title)
    for each in axes[1]:
        each.set_ylim(0, None)
    if "three" in names:
        axes[1, names.index("three")].plot([1, 6], _PAPER_S, "k*", label="The paper")
    figure.legend(*axes[1, -1].get_legend_handles_labels(), loc="upper right", ncol=2, fontsize=8)
    return figure


def section(results):
    runs = {case[:2]: each for case, each in results.items()}
    names, rows = list(dict.fromkeys(name for name, _ in runs)), []
    for (name, mode), (_, laps) in runs.items():
        seconds = (f"{lap.time_s:.1f}" for lap in (laps[0], laps[-1]))
        gaps_m = np.min([(lap.robot_distance_m, lap.wall_distance_m) for lap in laps], axis=0)
        nearest = (f"{each:.2f}" for each in gaps_m)
        faults = f"{sum(unsound(laps))} of {len(laps)}", f"{above_band_percent(laps[-1]):.0f} %"
        rows.append([SWARMS[name].title, mode, *seconds, *nearest, *faults])

    def swarm_claim(name):
        most = _PAPER_S[1] / _PAPER_S[0] if name == "three" else _MOST_SHARE

        def finding(mode):
            laps = runs[name, mode][1]
            share, faults = laps[-1].time_s / laps[0].time_s, sum(unsound(laps))
            figure = f"{laps[0].time_s:.0f} s to {laps[-1].time_s:.0f} s"
            figure += f"; {faults} unsound" if faults else ""
            return page.Finding(
                figure, share <= most and not faults, pulled_apart(*runs[name, mode])
            )

        what = f"{SWARMS[name].title}: the time falls to {most:.2f} of the first, with no contact"
        paper = "{} s to {} s".format(*_PAPER_S) if name == "three" else "It falls"
        return page.claim(what, paper, finding)

    fields = [
        f"""{SWARMS[name].title} go from {laps[0].time_s:.0f} s to {laps[-1].time_s:.0f} s on the
        field, and {sum(unsound(laps))} of their {len(laps)} laps are unsound."""
        for (name, mode), (_, laps) in runs.items()
        if mode == FIELD
    ]
    header = ["Swarm", "Mode", "First lap, s", "Last lap, s", "Closest robots, m"]
    header += ["Closest to the wall, m", "Unsound laps", "Last lap above the density's band"]
    return page.Section(
        "Swarms",
        f"""The three example swarms have the paper's sizes and speed
        caps. The upper pictures show five moments of the default's last lap. A lap is unsound, and
        has a cross, if it is cut short, leaves the tube or has a contact, which is two robots
        within {2 * SwarmSettings.safety_radius_m:g} m or one within half that of the wall. On the
        macroscopic field, the robots are points that only their density keeps apart. The paper's
        text gives times for the three robots only, and their route was made as long as its first
        lap implies.""",
        picture(runs, names),
        [page.table(header, rows), " ".join(fields)],
        [swarm_claim(name) for name in names],
    )
