"""One robot crosses forests that it has never seen."""

import numpy as np

from benchmarks.peers.trial import STEP_S
from paper import drawing, page
from paper.modes import MODES, colour
from support.exploring import BODY_M, explore
from support.flying import ManualExecutor
from vip_core.flight.tasks.follow import Follow
from vip_core.settings import FollowSettings, Settings
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.sim.forest import random_forest

CASES = [(mode, seed) for mode in MODES for seed in range(100_000, 100_003)]
_CAP_M_S, _PAPER_M_S, _LONGEST_S = 5.0, 2.98, 25.0
_GAIN_PER_M_S = 64.0  # the printed controller's; the default one is too soft for tubes this narrow


class _UnderAnyLaw(Follow):
    """A node refuses to follow under a printed law, which is for study."""

    def _usable(self, settings):
        return settings


def measure(mode, seed):
    forest, airframe = random_forest("small", seed), AIRFRAMES["paper"]
    settings = Settings(_CAP_M_S, 3.0, 1.5, paper_gain_per_m_s=_GAIN_PER_M_S, **MODES[mode])
    task = _UnderAnyLaw(settings, FollowSettings(), ManualExecutor(), model_of(airframe))
    return forest, explore(forest, _CAP_M_S, seed, airframe, _LONGEST_S, task)


def picture(results, seeds):
    figure, axes = page.panels(2, len(seeds), 4.0, sharey="row")
    for (mode, seed), (forest, flight) in results.items():
        above, below = axes[:, seeds.index(seed)]
        drawing.trees(above, forest)
        above.plot(*flight.path_m[:, :2].T, color=colour(mode))
        speed_m_s = np.linalg.norm(np.diff(flight.path_m, axis=0), axis=1) / STEP_S
        below.plot(STEP_S * np.arange(len(speed_m_s)), speed_m_s, color=colour(mode), label=mode)
        below.set(xlabel="time (s)", ylabel="speed (m/s)")
    axes[1, 0].legend(fontsize="small", loc="lower center")
    return figure


def section(results):
    seeds, rows, found = sorted({seed for _, seed in results}), [], {}
    for mode in MODES:
        pairs = [results[mode, seed] for seed in seeds]
        along = [flight.speed_m_s for _, flight in pairs]
        direct = [np.linalg.norm(f.path_m[-1] - wood.start_m) / f.time_s for wood, f in pairs]
        nearest_m = min(flight.clearance_m for _, flight in pairs)
        safe = sum(f.state == "arrived" and f.clearance_m > BODY_M for _, f in pairs)
        speeds = (f"{np.mean(each):.2f} ({min(each):.2f})" for each in (along, direct))
        rows.append([mode, f"{safe} of {len(seeds)}", *speeds, f"{nearest_m:.2f}"])
        found[mode] = safe, np.mean(along)
    forest = next(iter(results.values()))[0]
    size = " × ".join(f"{each:g}" for each in forest.kind.size_m)
    header = [
        "",
        "Arrived unharmed",
        "Along the path, m/s",
        "Start to goal, m/s",
        "Nearest bark, m",
    ]
    return page.Section(
        "Unknown forests",
        f"""A robot with a lidar crosses {size} m among {len(forest.trees_m)} trees, at up to
        {_CAP_M_S:g} m/s. Tube-RRT* and the speed profile are planned again at every scan. The
        printed law and the energy-only mode learn each profile from rollouts of the model. The
        printed controller has `paper_gain_per_m_s={_GAIN_PER_M_S:g}`, and a flight is given up
        after {_LONGEST_S:g} s. Speeds are means over the forests, with the slowest in brackets. The
        paper does not say which of the two speeds it gives, or how many trees it has.""",
        picture(results, seeds),
        [page.table(header, [["The paper", "2 of 2", _PAPER_M_S, "", ""], *rows])],
        [
            page.claim(
                "Every forest is crossed",
                "2 of 2",
                lambda mode: page.Finding(
                    f"{found[mode][0]} of {len(seeds)}", found[mode][0] == len(seeds)
                ),
            ),
            page.claim(
                "The mean speed along the path is at least the paper's",
                f"{_PAPER_M_S} m/s",
                lambda mode: page.Finding(
                    f"{found[mode][1]:.2f} m/s", found[mode][1] >= _PAPER_M_S
                ),
            ),
        ],
    )
