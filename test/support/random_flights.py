"""Seeded random vehicles, routes and weather, for tests and for the safety benchmark."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from support.field import Conditions
from support.field_flight import FieldFlight
from support.point_mass import quickest_speed
from vip_core import Learner, Route
from vip_core.profile.caps import Limits, capped_speed, traversal_time_s
from vip_core.settings import Settings
from vip_core.sim.airframes import Airframe
from vip_core.sim.rollout import learn_laps


@dataclass
class Case:
    kind: str
    route: Route
    airframe: Airframe
    max_speed_m_s: float
    feedforward: bool
    step_s: float


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_airframe(rng, radius_m):
    """From a racer to a lorry. Disturbances are kept to what a hover inside the tube survives."""
    lag_s = log_uniform(rng, 0.08, 0.42)
    rate = min(log_uniform(rng, 1.2, 5.0), 0.8 / lag_s)
    horizontal = log_uniform(rng, 3.0, 20.0)
    drag = log_uniform(rng, 0.05, 0.5) * min(1.0, horizontal / 6)
    clipped = rng.random() < 0.5
    return Airframe(
        rate_per_s=rate,
        vertical_rate_per_s=min(rate * rng.uniform(1.0, 2.2), 0.85 / lag_s),
        integral_per_s2=rate * rng.uniform(0.05, 0.3),
        vertical_integral_per_s2=rate * rng.uniform(0.05, 0.5),
        derivative=rng.choice([0.0, 0.2]),
        feedforward=1.0,
        horizontal_m_s2=horizontal,
        lift_m_s2=horizontal * rng.uniform(0.7, 1.3),
        max_climb_m_s=3.0 if clipped else np.inf,
        max_descent_m_s=1.5 if clipped else np.inf,
        attitude_lag_s=0.68 * lag_s,
        delay_s=0.32 * lag_s,
        drag_per_s=drag,
        square_drag_per_m=rng.choice([0.0, 0.01]),
        wind_east_m_s=rng.choice([0.0, rng.uniform(0, min(4.0, 0.15 * horizontal / drag))]),
        gust_m_s=min(rng.uniform(0.2, 1.2), 0.16 * radius_m / drag),
        drift_m_s=rng.choice([0.0, rng.uniform(0, min(0.2, 0.135 * radius_m))]),
        position_noise_m=rng.uniform(0.002, 0.015),
        velocity_noise_m_s=rng.uniform(0.01, 0.05),
    )


def smooth(knots, closed):
    knots = np.vstack([knots, knots[:1]]) if closed else knots
    chord = np.r_[0, np.cumsum(np.linalg.norm(np.diff(knots, axis=0), axis=1))]
    spline = CubicSpline(chord, knots, bc_type="periodic" if closed else "natural")
    return spline(np.linspace(0, chord[-1], int(chord[-1] / 0.3), endpoint=not closed))


def random_points(rng):
    kind = str(rng.choice(["winding", "loop", "waypoints", "ellipse", "slalom", "survey"]))
    hills_m = rng.choice([0.0, 0.5, 1.5])
    if kind in ("winding", "waypoints"):
        legs, leg_m = rng.integers(6, 16), rng.uniform(6, 20)
        heading = np.cumsum(rng.normal(0, 0.8 if kind == "winding" else 1.3, legs))
        horizontal = np.cumsum(leg_m * np.c_[np.cos(heading), np.sin(heading)], axis=0)
        knots = np.c_[horizontal, rng.normal(10, hills_m, legs)]
        return kind, (smooth(knots, False) if kind == "winding" else knots), False
    if kind == "loop":
        angle = np.linspace(0, 2 * np.pi, rng.integers(5, 12), endpoint=False)
        reach = rng.uniform(8, 40) * rng.uniform(0.5, 1.0, len(angle))
        knots = np.c_[reach * np.cos(angle), reach * np.sin(angle)]
        return kind, smooth(np.c_[knots, rng.normal(10, hills_m, len(angle))], True), True
    if kind == "ellipse":
        angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
        long_m = rng.uniform(3, 25)
        short_m = long_m * rng.choice([1.0, rng.uniform(0.4, 1.0)])
        points = np.c_[long_m * np.cos(angle), short_m * np.sin(angle), hills_m * np.sin(angle)]
        return kind, points, True
    if kind == "slalom":
        gates = np.arange(rng.integers(8, 16))
        sway = rng.uniform(1, 4) * (-1.0) ** gates * (gates > 1)
        knots = np.c_[rng.uniform(5, 14) * gates, sway, rng.normal(10, hills_m / 2, len(gates))]
        return kind, smooth(knots, False), False
    row_m, gap_m = rng.uniform(15, 60), rng.uniform(3, 10)
    corners = [(row_m * ((i + 1) // 2 % 2), gap_m * (i // 2), 10) for i in range(8)]
    return kind, np.array(corners), False


def random_case(seed):
    rng = np.random.default_rng(seed)
    radius_m = log_uniform(rng, 0.6, 3.0)
    kind, points, closed = random_points(rng)
    route = Route.from_points(points, radius_m, closed)
    step_s = float(rng.choice([0.01, 0.02, 0.02, 0.05, 0.1]))
    airframe = random_airframe(rng, radius_m)
    max_speed_m_s, feedforward = rng.uniform(5, 14), bool(rng.random() < 0.7)
    if rng.random() < 0.15:
        # A stiff velocity loop that rings, as small quadrotors have.
        lag_s, rate = rng.uniform(0.06, 0.14), rng.uniform(6, 11)
        stiff = {"rate_per_s": rate, "vertical_rate_per_s": rate}
        airframe = airframe._replace(attitude_lag_s=0.85 * lag_s, delay_s=0.15 * lag_s, **stiff)
    return Case(kind, route, airframe, max_speed_m_s, feedforward, step_s)


def held_m_s2(case):
    """The sudden force against which a hover stays inside the tube."""
    airframe, radius_m = case.airframe, float(np.median(case.route.radius_m))
    lag_s = airframe.attitude_lag_s + airframe.delay_s
    return radius_m * min(0.8 * min(airframe.rate_per_s, 3.0), 0.12 / lag_s**2)


def in_real_air(case, day, names, seed):
    """Half are rigid bodies. A case with under two conditions may draw one of three more."""
    rng = np.random.default_rng([seed, 2])
    most_m_s2 = min(held_m_s2(case), 0.25 * case.airframe.horizontal_m_s2)
    direction = rng.normal(size=3)
    drawn = {
        "turbulence": {"turbulence_m_s2": rng.uniform(0.1, 0.3) * most_m_s2},
        "spot": {
            "spot_m": tuple(rng.choice(case.route.points_m)),
            "spot_size_m": rng.uniform(2, 8),
            "spot_m_s2": tuple(
                rng.uniform(0.4, 1) * most_m_s2 * direction / np.linalg.norm(direction)
            ),
        },
        "load": {"load_share": rng.uniform(0.05, 0.25), "cable_m": rng.uniform(1, 5)},
    }
    name, rigid = str(rng.choice([*drawn, "", ""])), rng.random() < 0.5
    name = name if len(names) < 2 else ""
    day = day._replace(rigid=rigid, **drawn.get(name, {}))
    return day, names + [name] * bool(name)


def random_conditions(case, seed):
    """None, one or two of the field's ten conditions, and their names.

    They leave the vehicle the 2 m/s² that a first lap needs, and a hover inside the tube.
    """
    rng, airframe = np.random.default_rng([seed, 1]), case.airframe
    radius_m = float(np.median(case.route.radius_m))
    wind_m_s2 = min(rng.uniform(0.1, 0.3) * airframe.horizontal_m_s2, held_m_s2(case))
    lost_share = rng.uniform(0, 0.15) * min(0.02 / case.step_s, 1.0)
    drawn = {
        "sag": {"sag": rng.uniform(0.65, 0.9)},
        "payload": {"payload": rng.uniform(0.65, 0.9)},
        "wind": {"wind_m_s2": wind_m_s2, "wind_rad": rng.uniform(0, 2 * np.pi)},
        "late": {"odometry_delay_s": rng.uniform(0.04, 0.12), "lost_share": lost_share},
        "frames": {"frame_rad": np.radians(rng.uniform(-10, 10))},
        "compass": {"compass_rad": np.radians(rng.uniform(-15, 15))},
        "wander": {"wander_m": rng.uniform(0.02, 0.07) * min(radius_m, 1.5)},
        "drag": {
            "square_drag_per_m": rng.uniform(0.005, 0.025) * min(airframe.horizontal_m_s2 / 5, 1)
        },
        "shaped": {"jerk_m_s3": max(log_uniform(rng, 0.6, 4.0) * airframe.horizontal_m_s2, 5.0)},
        "capped": {"own_cap_m_s": rng.uniform(0.3, 0.9) * case.max_speed_m_s},
    }
    if case.route.closed:
        del drawn["payload"]  # it is loaded at rest
    while True:
        names = rng.choice(list(drawn), rng.choice([0, 1, 1, 1, 2, 2]), replace=False).tolist()
        day = Conditions(**{key: value for name in names for key, value in drawn[name].items()})
        thrust_m_s2 = (
            airframe.horizontal_m_s2 * day.sag * day.payload * (0.8 if "shaped" in names else 1)
        )
        if thrust_m_s2 - day.wind_m_s2 - airframe.drag_per_s * airframe.wind_east_m_s >= 2.0:
            return day, names


def fly_in_conditions(case, conditions, seed, laps=10, **options):
    settings = {name: options.pop(name) for name in {*options} & {*vars(Settings())}}
    learner = Learner(case.route, case.max_speed_m_s, case.feedforward, **settings)
    flight = FieldFlight(learner, case.airframe, conditions, seed, case.step_s, **options)
    flight.fly_laps(laps)
    return flight


FIRST_PASSES = ("own prior", "wrong prior")


def learned_elsewhere(case, airframe, seed):
    """What six laps of a hilly route that no case flies teach about an airframe."""
    east_m = np.arange(0, 90, 10.0)
    knots = np.c_[east_m, 4 * np.sin(east_m / 7) * (east_m > 20), 10 + np.sin(east_m / 6)]
    learner = Learner(Route.from_points(smooth(knots, False), 2.0), 10.0, case.feedforward)
    list(learn_laps(learner, airframe, 6, seed))
    return learner.vehicle_model


def fly_first_pass(case, conditions, seed, kind, laps=2):
    """The prior knows nothing of the day's conditions, and changes arrive within the first lap."""
    airframe = case.airframe if kind == "own prior" else random_case(seed + 1).airframe
    prior = learned_elsewhere(case, airframe, seed)
    learner = Learner(case.route, case.max_speed_m_s, case.feedforward, prior=prior)
    flight = FieldFlight(learner, case.airframe, conditions, seed, case.step_s, change_lap=0.3)
    flight.fly_laps(laps)
    return flight


def yardstick_s(case):
    """A point mass on the centre line, with the vehicle's true limits and linear drag."""
    airframe, route = case.airframe, case.route
    limits = Limits(
        case.max_speed_m_s, airframe.max_climb_m_s / 0.95, airframe.max_descent_m_s / 0.95
    )
    speed = quickest_speed(
        route, capped_speed(route, limits), airframe.horizontal_m_s2, airframe.drag_per_s
    )
    return traversal_time_s(route, speed)


def fly_case(case, seed, laps=10):
    learner = Learner(case.route, case.max_speed_m_s, case.feedforward)
    return list(learn_laps(learner, case.airframe, laps, seed, case.step_s))


def peak_share(route, result):
    """A lap's largest error, as a share of the radius where it happened."""
    return float(np.nanmax(np.sqrt(2 * result.energy_m2) / route.radius_m))
