"""The comparison with MPCC again, on routes whose turns the speed cap cannot be held through."""

from itertools import product

from benchmarks import bench_peers
from benchmarks.peers import mpcc, trial
from paper import page
from paper.comparison import MOST_SLOWER_PERCENT, MPCC, flight_cell, slower_percent
from paper.modes import DEFAULT, ENERGY, MODES, PRINTED, colour
from vip_core.sim.airframes import AIRFRAMES

CASES = [(name, 30) for name in bench_peers.ROUTES]
_CAP_M_S, _SHARES = 10.0, (0.35, 0.5, 0.65, 0.8)
_GRIDS = {
    PRINTED: {"paper_gain_per_m_s": (8.0, 16.0, 32.0, 64.0, 128.0), "error_share": _SHARES},
    ENERGY: {"acceleration_feedforward": (True, False), "error_share": _SHARES},
    DEFAULT: {},
}
_WHY = {
    PRINTED: """The printed controller has no feed-forward, so it turns only by being off the line,
    and what it spends on that comes out of the speed cap.""",
    ENERGY: """The energy-only mode keeps the lag and the jerk of a middling multirotor, which
    limit its acceleration, and has to learn all that this model gets wrong as a force.""",
    DEFAULT: """The default plans with no more than `max_acceleration_m_s2` and keeps a reserve,
    while MPCC takes all the acceleration that the speed cap can command.""",
}


def measure(name, laps):
    """By mode: the flights that stayed inside, the quickest with its settings, and its rival."""
    airframe, flights = AIRFRAMES["paper"], {}
    subject = bench_peers.route_named(name), airframe, trial.limits_for(airframe, _CAP_M_S)
    for mode, grid in _GRIDS.items():
        tried = []
        for values in product(*grid.values()):
            chosen = dict(zip(grid, values, strict=True))
            flown = bench_peers.learned(*subject, laps, **MODES[mode], **chosen)
            tried.append((bench_peers.ever_outside(*flown), chosen))
        flights[mode] = sorted(tried, key=lambda each: (each[0].share > 1, each[0].time_s))
    rivals = mpcc.tuned(*subject, [each[0][0].error_m for each in flights.values()], tries=2)
    return {mode: (flights[mode], rival[0]) for mode, rival in zip(flights, rivals, strict=True)}


def picture(results):
    figure, (axes,) = page.panels(1, len(results), 3.0)
    for each, ((name, _), modes) in zip(axes, results.items(), strict=True):
        points = {mode: [f for f, _ in tried if f.share <= 1] for mode, (tried, _) in modes.items()}
        points[MPCC] = [rival for _, rival in modes.values()]
        for method, flights in points.items():
            places = [f.error_m for f in flights], [f.time_s for f in flights]
            each.plot(*places, "o", color=colour(method), label=method)
        each.set(title=name, xlabel="peak error (m)", ylabel="time (s)", xlim=(0, None))
    axes[0].legend(fontsize="small", loc="upper left")
    return figure


def section(results):
    rows, slower = [], {mode: [] for mode in MODES}
    for (name, _), modes in results.items():
        for mode, (((ours, chosen), *_), rival) in modes.items():
            slower[mode].append(slower_percent(ours, rival) if ours.share <= 1 else float("inf"))
            flights = map(flight_cell, (ours, rival))
            settings = ", ".join(f"`{key}={value}`" for key, value in chosen.items())
            rows.append([name.title(), mode, *flights, f"{slower[mode][-1]:+.1f} %", settings])

    def finding(mode):
        figure = " and ".join(f"{each:+.1f} %" for each in slower[mode])
        return page.Finding(figure, max(slower[mode]) <= MOST_SLOWER_PERCENT, _WHY[mode])

    return page.Section(
        "Tight turns",
        f"""The paper has no such experiment. It tests whether the likeness to MPCC holds on the
        circuit and the slalom of the benchmarks, at up to {_CAP_M_S:g} m/s.
        Each mode is timed on lap {next(iter(results))[1]}. The picture shows every setting that was
        tried and never left the tube. The table has the quickest, in seconds, with its peak error
        in metres.""",
        picture(results),
        [page.table(["Route", "Mode", "VIP", "MPCC at that error", "Longer by", "Settings"], rows)],
        [
            page.claim(
                f"At equal error, no lap is over {MOST_SLOWER_PERCENT} % longer than MPCC's",
                "Not tried",
                finding,
            )
        ],
    )
