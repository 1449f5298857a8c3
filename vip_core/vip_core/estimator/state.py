"""What the estimator holds: a Kalman filter's state, and the limits that the vehicle has shown.

The model, with v_c and a_c the commands of `DELAY` ago, turned by `FRAME`:

    request = RATE·(v_c - v) + integrator + FEEDFORWARD·a_c, turned by `COMPASS`
    thrust follows the request with `LAG`, and with more of it in a large step (`SLUGGISH`)
    dv/dt = thrust - drag(v, wind) + TRUST·(the force remembered at this place) + force
            + LOAD·(thrust - the acceleration of a load that swings below)

Thrust and forces are per mass, and are counted from the hover in which the flight began.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Estimate = Any  # a record of `ESTIMATE`, which compiled code changes in place

# Rows of the state. The load's motion and the wind are horizontal, and have two each.
VELOCITY, THRUST, INTEGRATOR, LOAD_VELOCITY, LOAD_ACCELERATION, FORCE = 0, 3, 6, 9, 11, 13
TRUST, WIND = 16, 17
RATE, INTEGRAL, FEEDFORWARD, DELAY, LAG, SLUGGISH, DRAG, SQUARE_DRAG, FRAME, COMPASS = range(19, 29)
VERTICAL_RATE, VERTICAL_LAG, LOAD, PENDULUM = range(29, 33)
STATES = 36  # three are spare, so that a row fills whole vector registers
MOVING = FORCE  # the rows before it change by the model, and the others only by noise
FIGURES = slice(RATE, PENDULUM + 1)  # what describes the vehicle, and outlasts a flight

# Per figure: a middling multirotor's value, the spread among multirotors, and the bounds.
_FIGURES = {
    "rate_per_s": (2.2, 1.6, 0.8, 20.0),
    "integral_per_s2": (0.4, 0.25, 0.0, 5.0),
    "feedforward": (0.9, 0.15, 0.0, 2.0),
    "delay_s": (0.05, 0.07, 0.0, 0.3),
    "lag_s": (0.16, 0.07, 0.03, 1.0),
    "sluggish_s6_m2": (0.0015, 0.01, 0.0, 0.2),  # 1/jerk²
    "drag_per_s": (0.12, 0.1, 0.0, 1.0),
    "square_drag_per_m": (0.006, 0.008, 0.0, 0.1),
    "frame_rad": (0.0, 0.08, -0.6, 0.6),
    "compass_rad": (0.0, 0.08, -0.6, 0.6),
    "vertical_rate_per_s": (3.5, 1.8, 0.8, 20.0),
    "vertical_lag_s": (0.12, 0.07, 0.03, 1.0),
    "slung_load": (0.0, 0.15, 0.0, 1.0),  # its mass over the vehicle's own
    "pendulum_per_s2": (3.5, 2.0, 1.0, 12.0),  # gravity over the cable's length
}
FIGURE_NAMES = tuple(_FIGURES)
USUAL, SPREAD, LOWEST, HIGHEST = np.array(list(_FIGURES.values())).T.copy()

SECTORS = 16  # of the horizon. Between two, a disc of thrust differs from its chord by 2 %
SAFE_SHARE = 0.75  # of the thrust that was shown: no battery or gust takes more between two tests
SUSPECTED = 0.5  # the `met` of a limit that a shortfall has only hinted at
OVERSHOOT_M_S = 0.5  # a speed is new once it is this far past those that were flown
SPEED, CLIMB, DESCENT = range(3)
FORCE_LAG_S = 0.15  # by which the estimated force trails the real one
COMMANDS_KEPT = 64
COMMAND_STEP_S = 0.007  # closer ones share a row, so that the rows span the longest delay

_VECTOR = (np.float64, 3)
ESTIMATE = np.dtype(
    [
        ("means", np.float64, STATES),
        ("covariance", np.float64, (STATES, STATES)),
        ("unfitted", np.float64, STATES),  # the variance of a figure that is held as it is
        ("slopes", np.float64, (2, MOVING, STATES)),  # room to work in
        ("drift_per_s", np.float64, STATES),  # the variance that each row gains
        ("commands", np.float64, (COMMANDS_KEPT, 7)),  # a ring of time, velocity and acceleration
        ("sent", np.int64),
        ("time_s", np.float64),
        ("usual_step_s", np.float64),  # between samples
        ("stamp_error_s", np.float64),
        ("noise_m2_s2", np.float64),  # of the reported velocity
        ("firm_per_s", np.float64),  # the most that the rate has lately been taken to be
        ("stranger", np.int64),  # whether the flight began with the response unknown
        ("on_trial", np.int64),  # until such a vehicle has shown its lag
        ("answering_s", np.float64),  # for how long it has been asked to accelerate
        ("calmness", np.float64),  # the logarithm of the gusts allowed for, over those that blow
        ("surprise", np.float64, 3),  # a fading sum of the innovations, in standard deviations
        ("request_m_s2", *_VECTOR),
        ("calm_m_s", np.float64, (2, 3)),  # the velocity and the loop's error, less their jitter
        ("commanded_m_s", *_VECTOR),  # the speed, the climb and the descent
        ("doubt_m_s2", np.float64, 2),  # what a limit that is not known yet may be withholding
        ("steady_m_s2", *_VECTOR),  # the force, smoothed enough to be cancelled
        ("lasting_m_s2", *_VECTOR),  # smoothed enough to be planned with
        ("scatter_m2_s4", np.float64),  # about that
        ("moved_m_s2", np.float64, (2, 3)),  # the acceleration, after one and two filter stages
        ("felt_m_s2", np.float64, (2, 3)),  # the thrust that the motion shows
        ("asked_m_s2", np.float64, (2, 3)),  # the thrust that the commands should have given
        ("shortfall_m_s2", np.float64),
        ("reach_m_s2", np.float64, SECTORS),  # the thrust that can be counted on, by direction
        ("net_m_s2", np.float64),  # the most acceleration shown, whatever drag and wind there were
        ("effort_m2_s4", np.float64),  # the mean square of the thrust
        ("swing_m_s2", np.float64),  # the furthest that the thrust has lately been from the request
        ("felt_noise_m2_s4", np.float64),
        ("held_m_s2", *_VECTOR),  # the thrust shown, the acceleration and the shortfall, smoothed
        ("shown_m_s3", np.float64),  # the quickest change of thrust
        ("trailing_m_s2", np.float64, (3, 3)),  # the felt, moved and asked, smoothed again
        ("short_s", np.float64),  # for how long there has been a shortfall
        ("met", np.float64, SECTORS),  # 1 where it has just run out, and 0 where it never has
        ("hoped_m_s2", np.float64),  # the thrust that earlier flights suggest
        ("hoped_m_s3", np.float64),  # a prior's jerk, until the flight has ruled out smoothing
        ("rate_m_s", *_VECTOR),  # the speed, the climb and the descent, smoothed
        ("flown_m_s", *_VECTOR),  # the most of each
        ("cap_m_s", *_VECTOR),  # the autopilot's own limit on each
        ("cap_age_s", *_VECTOR),
        ("held_s", *_VECTOR),  # for how long each has not followed its command
    ],
    align=True,
)
