"""A lifting wing learns on one model, and carries on with another."""

from itertools import product

from paper import drawing, page
from paper.modes import ENERGY, MODES, NAMES, PRINTED
from support.places import EXAMPLES
from vip_core import Learner
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps

CASES = [(mode, 20) for mode in MODES]
_PAPER_S = (77.4, 42.7, 42.1, 41.3)
_CAP_M_S, _SHARE, _REAL_LAPS, _SLACK = 16.0, 0.9, 2, 1.05
_START = {"first_lap_speed_m_s": 8.0, "first_lap_acceleration_m_s2": 2.0, "transfer_share": _SHARE}
_START["learn_in_flight"] = False  # the paper's first lap is slow, and the claims are ratios to it
_PRINTED_GAINS = [
    {"paper_gain_per_m_s": gain, "paper_step_m_s": step}
    for gain, step in product((1.0, 2.0, 4.0, 8.0), (0.5, 1.0))
]


def unsound(laps):
    return [lap.left_tube or lap.status != "complete" for lap in laps]


def measure(mode, laps):
    """The route, the laps before and after the transfer, and the gains that were chosen."""
    route, tried = read_route(EXAMPLES / "bow_tie.csv").route(RouteOptions()), []
    for gains in _PRINTED_GAINS if mode == PRINTED else [{}]:
        learner = Learner(route, _CAP_M_S, **_START, **MODES[mode], **gains)
        before = list(learn_laps(learner, AIRFRAMES["wing"], laps))
        learner.transfer()
        after = list(learn_laps(learner, AIRFRAMES["wing-mismatched"], _REAL_LAPS))
        tried.append((route, before, after, gains))
    return min(tried, key=lambda each: (sum(unsound(each[1])), each[1][-1].time_s))


def section(results):
    runs = {mode: each for (mode, _), each in results.items()}
    route, laps = runs[PRINTED][0], len(runs[PRINTED][1])
    figure, ((above, times),) = page.panels(1, 2, 3.2)
    drawing.tube(above, route)
    trace = runs[ENERGY][2][-1].trace
    dots = above.scatter(*trace.position_m[:, :2].T, c=trace.speed_m_s, s=2)
    figure.colorbar(dots, ax=above, label="speed (m/s)", shrink=0.7)
    above.set_title("the last lap, on the energy only")
    rows = [["The paper", *_PAPER_S, "", ""]]
    for mode, (_, before, after, _) in runs.items():
        flown = before + after
        drawing.by_lap(times, mode, [lap.time_s for lap in flown], unsound(flown))
        seconds = (f"{lap.time_s:.1f}" for lap in (before[0], before[-1], *after))
        error_m = max(lap.peak_error_m for lap in flown)
        rows.append([mode, *seconds, f"{error_m:.2f}", sum(unsound(flown))])
    times.plot([1, laps, laps + 1, laps + 2], _PAPER_S, "k*", label="The paper")
    times.axvline(laps + 0.5, color="0.4", linestyle=":")
    times.set(ylabel="lap time (s)", title="dotted: the transfer; crosses: left the tube")
    times.legend(fontsize="small")

    def learns(mode):
        before = runs[mode][1]
        share, exits = before[-1].time_s / before[0].time_s, sum(unsound(before))
        why = f"""The laps of {NAMES[mode]} end at {before[-1].time_s:.1f} s, with an error of
        {before[-1].peak_error_m:.1f} m."""
        why += (
            " It turns only by being off the line, which slows the turns."
            if mode == PRINTED
            else ""
        )
        met = share <= _SLACK * _PAPER_S[1] / _PAPER_S[0] and not exits
        return page.Finding(
            f"{share:.2f}" + (f"; {exits} left the tube" if exits else ""), met, why
        )

    def transfers(mode):
        _, before, after, _ = runs[mode]
        share, exits = after[-1].time_s / before[-1].time_s, sum(unsound(after))
        why = f"""A transfer keeps only {_SHARE} of the speeds and forgets the vehicle, and this
        second vehicle is the weaker one, while the paper's real one was quicker than its model."""
        why = (
            "The printed law knows nothing of the bank limit." if exits and mode == PRINTED else why
        )
        met = share <= _SLACK * _PAPER_S[3] / _PAPER_S[1] and not exits
        return page.Finding(
            f"{share:.2f}" + (f"; {exits} left the tube" if exits else ""), met, why
        )

    gains = " and ".join(f"`{key}={value:g}`" for key, value in runs[PRINTED][3].items())
    header = ["", "First lap, s", "Last on the model", "First after the transfer", "Second"]
    slack = f"to within {100 * (_SLACK - 1):.0f} %"
    return page.Section(
        "The lifting wing",
        f"""A simulated lifting wing flies {laps} laps of a
        {route.length_m:.0f} m loop in a {route.median_radius_m:.0f} m tube, at up to {_CAP_M_S:g}
        m/s. The profile is then transferred to a vehicle with more lag, drag and wind and less
        bank, which stands in for the real one and starts from rest. The route and the first lap's
        speed were chosen to give times like the paper's, so only their ratios are a test. The
        printed law has the best of {len(_PRINTED_GAINS)} settings on the first vehicle:
        {gains}.""",
        figure,
        [page.table([*header, "Peak error, m", "Laps outside or cut short"], rows)],
        [
            page.claim(
                f"The last lap over the first is as low, {slack}",
                f"{_PAPER_S[1] / _PAPER_S[0]:.2f}",
                learns,
            ),
            page.claim(
                f"The second lap after the transfer over the last before it is as low, {slack}",
                f"{_PAPER_S[3] / _PAPER_S[1]:.2f}",
                transfers,
            ),
        ],
    )
