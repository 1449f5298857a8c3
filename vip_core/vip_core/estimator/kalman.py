"""An extended Kalman filter on the reported velocity, with the vehicle's figures in its state.

The force that the model lacks is a state too, so the figures are fitted only to what that force
cannot explain. That is what keeps them unbiased although feedback makes the commands follow it.
"""

from __future__ import annotations

import cmath
import math

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.estimator.figures import (
    FOUND_SIGMAS,
    SMALL_STEP_M_S2,
    drag_m_s2,
    spread,
    towards,
    vector_at,
)
from vip_core.estimator.slung_load import predict_swing
from vip_core.estimator.state import (
    CLIMB,
    COMMAND_STEP_S,
    COMMANDS_KEPT,
    COMPASS,
    DELAY,
    DESCENT,
    DRAG,
    FEEDFORWARD,
    FORCE,
    FRAME,
    HIGHEST,
    INTEGRAL,
    INTEGRATOR,
    LAG,
    LOWEST,
    MOVING,
    OVERSHOOT_M_S,
    RATE,
    SAFE_SHARE,
    SLUGGISH,
    SPEED,
    SQUARE_DRAG,
    STATES,
    THRUST,
    TRUST,
    VELOCITY,
    VERTICAL_LAG,
    VERTICAL_RATE,
    WIND,
    Estimate,
)
from vip_core.geometry.vector import (
    TINY,
    ZERO,
    Vector,
    add,
    clipped,
    minus,
    norm,
    phasor,
    saturated,
    scaled,
    store,
    vector,
    within,
)

_SLOPE_S = 0.06  # a command's rate is taken over this long, or its noise would pass for information
_VERTICAL_INTEGRAL_PER_S = 0.35  # times the vertical rate. PX4 has 0.5, and a flat route hides it
_SATURATION_S = 1.4  # about how long a limit goes on withholding the same amount
_SWING_S = 1.5  # about the period at which a loop rings when it is short of jerk
_MOST_INTEGRAL_PER_S = 0.45  # times the rate: twice that of PX4's defaults
# Lift needs no tilting, so it lags little more. Unbounded, a load's bobbing passes for a lag.
_SLOWER_LIFT_S = 0.1
# Nor is its loop tuned much softer. A fit that found it so would overdrive the real one.
_SOFTER_LIFT_SHARE = 0.8
# Below these, a signal is mostly the loop's answer to noise, and shows nothing of the vehicle.
_NOTABLE_M_S, _NOTABLE_M_S2, _NOTABLE_M_S3 = 0.3, 0.6, 4.0
_SURE_LAG_S = 0.083  # about the spread among multirotors
_LEAST_DOUBT = 0.2  # of what a limit could withhold, even if the vehicle seems to keep up
_SURE_RATE_SHARE = 0.8  # of a climb that was flown, since it may have overshot a cap
_OUTLIER_SIGMAS = 3.0
# What a drifting estimate moves a vehicle by, and three deviations of a reported velocity's noise.
_VELOCITY_JITTER_M_S, _ERROR_JITTER_M_S = 0.3, 0.1


@compilable
def note_command(
    estimate: Estimate, time_s: float, velocity_m_s: Vector, acceleration_m_s2: Vector
) -> None:
    commands, latest = estimate.commands, (estimate.sent - 1) % COMMANDS_KEPT
    if estimate.sent == 0 or time_s - commands[latest, 0] >= COMMAND_STEP_S:
        latest = estimate.sent % COMMANDS_KEPT
        commands[latest, 0] = time_s
        estimate.sent += 1
    for axis in range(3):
        commands[latest, 1 + axis] = velocity_m_s[axis]
        commands[latest, 4 + axis] = acceleration_m_s2[axis]


@compilable
def _mean_command(estimate: Estimate, from_s: float, to_s: float) -> tuple[Vector, Vector]:
    """Each command holds until the next. The oldest is taken to have held all along."""
    commands, oldest = estimate.commands, max(estimate.sent - COMMANDS_KEPT, 0)
    velocity_m_s, acceleration_m_s2, until_s = ZERO, ZERO, to_s
    for number in range(estimate.sent - 1, oldest - 1, -1):
        at = number % COMMANDS_KEPT
        since_s = from_s if number == oldest else max(commands[at, 0], from_s)
        if since_s < until_s:
            share, until_s = (until_s - since_s) / (to_s - from_s), since_s
            held_m_s = (commands[at, 1], commands[at, 2], commands[at, 3])
            held_m_s2 = (commands[at, 4], commands[at, 5], commands[at, 6])
            velocity_m_s = add(velocity_m_s, held_m_s, share)
            acceleration_m_s2 = add(acceleration_m_s2, held_m_s2, share)
        if since_s == from_s:
            break
    return velocity_m_s, acceleration_m_s2


@compilable
def predict(estimate: Estimate, step_s: float, remembered_m_s2: Vector) -> None:
    """Advance by one short step. `slopes[0]` takes the Jacobian of the rows that move."""
    slopes = estimate.slopes[0]
    for moving in range(MOVING):
        for column in range(STATES):
            slopes[moving, column] = 1.0 if moving == column else 0.0
    sent_s = estimate.time_s - estimate.means[DELAY]
    velocity_m_s, acceleration_m_s2 = _mean_command(estimate, sent_s, sent_s + step_s)
    middle_s = min(sent_s + 0.5 * step_s, estimate.time_s + step_s - _SLOPE_S)
    earlier = _mean_command(estimate, middle_s - _SLOPE_S, middle_s)
    later = _mean_command(estimate, middle_s, middle_s + _SLOPE_S)
    rising_m_s2 = scaled(minus(later[0], earlier[0]), 1.0 / _SLOPE_S)
    rising_m_s3 = scaled(minus(later[1], earlier[1]), 1.0 / _SLOPE_S)
    _horizontal_loop(estimate, step_s, velocity_m_s, acceleration_m_s2, rising_m_s2, rising_m_s3)
    _vertical_loop(estimate, step_s, velocity_m_s[2], acceleration_m_s2[2])
    _motion(estimate, step_s, remembered_m_s2)
    predict_swing(estimate, step_s)
    _propagate(estimate, step_s)
    estimate.time_s += step_s


@compilable
def _flat(a: Vector) -> complex:
    return complex(a[0], a[1])


@compilable
def _notable(signal: complex, noise: float) -> complex:
    square = signal.real**2 + signal.imag**2
    return signal * (square / (square + noise**2 + TINY))


@compilable
def _calm(kept: Floats, signal: Vector, jitter: float) -> Vector:
    """It follows the signal with this much play. The jitter comes from the same noise as the next
    innovation, so in steady flight a slope that had it would keep pushing its figure one way."""
    store(kept, minus(signal, saturated(minus(signal, vector(kept)), jitter)))
    return vector(kept)


@compilable
def _set(slopes: Estimate, first: int, column: int, slope: complex) -> None:
    slopes[first, column], slopes[first + 1, column] = slope.real, slope.imag


@compilable
def _horizontal_loop(
    estimate: Estimate,
    step_s: float,
    command_m_s: Vector,
    command_m_s2: Vector,
    rising_m_s2: Vector,
    rising_m_s3: Vector,
) -> None:
    """Horizontal vectors are complex numbers here."""
    mean, slopes = estimate.means, estimate.slopes[0]
    rate, integral, fed_share = mean[RATE], mean[INTEGRAL], mean[FEEDFORWARD]
    frame, compass = phasor(mean[FRAME]), phasor(mean[COMPASS])
    sent = frame * _flat(command_m_s)
    told, fed = within(sent, estimate.cap_m_s[SPEED]), frame * _flat(command_m_s2)
    error = told - complex(mean[VELOCITY], mean[VELOCITY + 1])
    integrator = complex(mean[INTEGRATOR], mean[INTEGRATOR + 1])
    thrust = complex(mean[THRUST], mean[THRUST + 1])
    request = compass * (rate * error + integrator + fed_share * fed)
    gap = request - thrust
    lag_s = math.sqrt(mean[LAG] ** 2 + mean[SLUGGISH] * abs(gap) ** 2)
    followed = 1.0 - math.exp(-step_s / lag_s)
    by_request, by_lag = followed * compass, -gap * (1.0 - followed) * step_s / lag_s**2
    for axis, direction in ((0, 1.0 + 0j), (1, 1j)):
        _set(slopes, THRUST, VELOCITY + axis, -by_request * rate * direction)
        _set(slopes, THRUST, INTEGRATOR + axis, by_request * direction)
        slopes[THRUST + axis, THRUST + axis] = 1.0 - followed
        slopes[INTEGRATOR + axis, VELOCITY + axis] = -integral * step_s
    rising = frame * (rate * _flat(rising_m_s2) + fed_share * _flat(rising_m_s3))
    rising = _notable(rising, _NOTABLE_M_S3)
    by_lag *= abs(_notable(gap, _NOTABLE_M_S2)) / max(abs(gap), TINY)
    calm = _flat(_calm(estimate.calm_m_s[1], (error.real, error.imag, 0.0), _ERROR_JITTER_M_S))
    _set(slopes, THRUST, RATE, by_request * _notable(calm, _NOTABLE_M_S))
    _set(slopes, THRUST, FEEDFORWARD, by_request * fed)
    _set(slopes, THRUST, DELAY, -by_request * rising)
    _set(slopes, THRUST, LAG, by_lag * mean[LAG] / lag_s)
    # A jerk limit that was found is tested only by a step, or gentle flight would wear it away.
    sigmas = mean[SLUGGISH] / max(spread(estimate, SLUGGISH), TINY)
    testing_m_s2 = SMALL_STEP_M_S2 * clipped(sigmas - FOUND_SIGMAS, 0.0, 1.0)
    tested = 1.0 / (1.0 + (testing_m_s2 / max(abs(gap), TINY)) ** 4)
    _set(slopes, THRUST, SLUGGISH, tested * by_lag * 0.5 * abs(gap) ** 2 / lag_s)
    _set(slopes, THRUST, FRAME, by_request * 1j * (rate * told + fed_share * fed))
    _set(slopes, THRUST, COMPASS, followed * 1j * request)
    _set(slopes, INTEGRATOR, INTEGRAL, error * step_s)
    _set(slopes, INTEGRATOR, DELAY, -integral * step_s * frame * _flat(rising_m_s2))
    _set(slopes, INTEGRATOR, FRAME, integral * step_s * 1j * told)

    # PX4 unwinds its integrator by twice what saturation withholds.
    withheld = estimate.shortfall_m_s2 * thrust / max(abs(thrust), TINY)
    integrator += integral * step_s * (error - 2.0 * withheld / max(rate, TINY))
    thrust += followed * gap
    estimate.swing_m_s2 = max(abs(gap), estimate.swing_m_s2 * (1.0 - step_s / _SWING_S))
    mean[THRUST], mean[THRUST + 1] = thrust.real, thrust.imag
    mean[INTEGRATOR], mean[INTEGRATOR + 1] = integrator.real, integrator.imag
    estimate.request_m_s2[0], estimate.request_m_s2[1] = request.real, request.imag
    estimate.commanded_m_s[SPEED] = abs(sent)
    doubt_m_s2 = _doubt_m_s2(estimate, request, abs(told))
    estimate.doubt_m_s2[0] += followed * (doubt_m_s2 - estimate.doubt_m_s2[0])


@compilable
def _doubt_m_s2(estimate: Estimate, request: complex, told_m_s: float) -> float:
    """What a limit on the thrust or on the speed may be withholding."""
    rate, reach_m_s2 = estimate.means[RATE], towards(estimate.reach_m_s2, cmath.phase(request))
    new_m_s = told_m_s - estimate.flown_m_s[SPEED] - OVERSHOOT_M_S
    doubt_m_s2: float = max(abs(request) - SAFE_SHARE * reach_m_s2, 0.5 * rate * new_m_s, 0.0)
    # A vehicle that keeps up with a model that is still unsure has met no limit.
    asked, felt = estimate.asked_m_s2, estimate.felt_m_s2
    asked_m_s2 = math.hypot(asked[0, 0], asked[0, 1])
    missing = (asked_m_s2 - math.hypot(felt[0, 0], felt[0, 1])) / (0.1 * asked_m_s2 + 0.3)
    sure = 1.0 - spread(estimate, RATE) / (0.25 * rate) - spread(estimate, LAG) / _SURE_LAG_S
    return doubt_m_s2 * clipped(max(missing, sure), _LEAST_DOUBT, 1.0)


@compilable
def _vertical_loop(
    estimate: Estimate, step_s: float, command_m_s: float, command_m_s2: float
) -> None:
    mean, slopes, cap_m_s = estimate.means, estimate.slopes[0], estimate.cap_m_s
    rate, lag_s, up = mean[VERTICAL_RATE], mean[VERTICAL_LAG], THRUST + 2
    told_m_s = clipped(command_m_s, -cap_m_s[DESCENT], cap_m_s[CLIMB])
    error_m_s = told_m_s - mean[VELOCITY + 2]
    request_m_s2 = rate * error_m_s + mean[INTEGRATOR + 2] + command_m_s2
    followed, gap_m_s2 = 1.0 - math.exp(-step_s / lag_s), request_m_s2 - mean[up]
    notable_m_s = _notable(complex(error_m_s), 2.0 * _NOTABLE_M_S).real
    winding = _VERTICAL_INTEGRAL_PER_S * step_s
    slopes[up, up], slopes[up, INTEGRATOR + 2] = 1.0 - followed, followed
    slopes[up, VELOCITY + 2], slopes[up, VERTICAL_RATE] = -followed * rate, followed * notable_m_s
    notable_m_s2 = _notable(complex(gap_m_s2), _NOTABLE_M_S2).real
    slopes[up, VERTICAL_LAG] = -notable_m_s2 * (1.0 - followed) * step_s / lag_s**2
    slopes[INTEGRATOR + 2, VELOCITY + 2] = -winding * rate
    slopes[INTEGRATOR + 2, VERTICAL_RATE] = winding * error_m_s
    mean[up] += followed * gap_m_s2
    mean[INTEGRATOR + 2] += winding * rate * error_m_s
    estimate.request_m_s2[2] = request_m_s2
    estimate.commanded_m_s[CLIMB], estimate.commanded_m_s[DESCENT] = command_m_s, -command_m_s
    sure_m_s = scaled(vector(estimate.flown_m_s), _SURE_RATE_SHARE)
    new_m_s = max(told_m_s - sure_m_s[CLIMB], -told_m_s - sure_m_s[DESCENT])
    estimate.doubt_m_s2[1] += followed * (rate * max(new_m_s, 0.0) - estimate.doubt_m_s2[1])


@compilable
def _motion(estimate: Estimate, step_s: float, remembered_m_s2: Vector) -> None:
    mean, slopes = estimate.means, estimate.slopes[0]
    velocity_m_s, wind_m_s = vector_at(estimate, VELOCITY), (mean[WIND], mean[WIND + 1], 0.0)
    drag = drag_m_s2(estimate, velocity_m_s)
    velocity_m_s = _calm(estimate.calm_m_s[0], velocity_m_s, _VELOCITY_JITTER_M_S)  # for the slopes
    air_m_s = minus(velocity_m_s, wind_m_s)
    airspeed_m_s, windspeed_m_s = max(norm(air_m_s), TINY), max(norm(wind_m_s), TINY)
    for axis in range(3):
        moving = VELOCITY + axis
        for column in range(STATES):
            slopes[moving, column] += step_s * slopes[THRUST + axis, column]
        slopes[moving, moving] -= step_s * (mean[DRAG] + mean[SQUARE_DRAG] * airspeed_m_s)
        slopes[moving, FORCE + axis] = step_s
        slopes[moving, TRUST] = step_s * remembered_m_s2[axis]
        slopes[moving, DRAG] = -step_s * velocity_m_s[axis]
        square_m2_s2 = airspeed_m_s * air_m_s[axis] + windspeed_m_s * wind_m_s[axis]
        slopes[moving, SQUARE_DRAG] = -step_s * square_m2_s2
        for other in range(2):
            by_wind = air_m_s[axis] * air_m_s[other] / airspeed_m_s
            by_wind -= wind_m_s[axis] * wind_m_s[other] / windspeed_m_s
            by_wind += airspeed_m_s - windspeed_m_s if axis == other else 0.0
            slopes[moving, WIND + other] = step_s * mean[SQUARE_DRAG] * by_wind
        outside_m_s2 = mean[FORCE + axis] + mean[TRUST] * remembered_m_s2[axis] - drag[axis]
        mean[moving] += step_s * (mean[THRUST + axis] + outside_m_s2)


@compilable
def _propagate(estimate: Estimate, step_s: float) -> None:
    """P = F·P·Fᵀ + Q, where F is the identity below the rows that move."""
    covariance, slopes, product = estimate.covariance, estimate.slopes[0], estimate.slopes[1]
    for moving in range(MOVING):
        for column in range(STATES):
            product[moving, column] = 0.0
        for inner in range(STATES):
            slope = slopes[moving, inner]
            if slope != 0.0:
                for column in range(STATES):
                    product[moving, column] += slope * covariance[inner, column]
    for moving in range(MOVING):
        for column in range(moving, STATES):
            value = product[moving, column]
            if column < MOVING:
                value = 0.0
                for inner in range(STATES):
                    value += product[moving, inner] * slopes[column, inner]
            covariance[moving, column] = covariance[column, moving] = value
    for each in range(STATES):
        covariance[each, each] += step_s * estimate.drift_per_s[each]
    calm_s = -step_s * math.expm1(-estimate.calmness)
    for each in (VELOCITY, VELOCITY + 1, FORCE, FORCE + 1):
        covariance[each, each] -= calm_s * estimate.drift_per_s[each]
    # What a limit may be withholding counts as noise, so that no figure is fitted to it.
    east, north = estimate.means[THRUST], estimate.means[THRUST + 1]
    weight = step_s * _SATURATION_S
    along = weight * estimate.doubt_m_s2[0] ** 2 / max(east**2 + north**2, TINY)
    covariance[0, 0] += along * east**2
    covariance[1, 1] += along * north**2
    covariance[0, 1] += along * east * north
    covariance[1, 0] = covariance[0, 1]
    covariance[2, 2] += weight * estimate.doubt_m_s2[1] ** 2


@compilable
def correct(estimate: Estimate, axis: int, reported_m_s: float, variance: float) -> float:
    """Take one axis of a sample. Returns the variance of the noise that it shows."""
    mean, covariance, gain = estimate.means, estimate.covariance, estimate.slopes[1, 0]
    innovation, own = reported_m_s - mean[axis], covariance[axis, axis]
    expected = own + variance
    shown: float = min(innovation**2, _OUTLIER_SIGMAS**2 * expected) - own
    expected *= max(abs(innovation) / (_OUTLIER_SIGMAS * math.sqrt(expected)), 1.0)
    estimate.surprise[axis] += innovation / math.sqrt(expected)
    for each in range(STATES):
        gain[each] = covariance[axis, each] / math.sqrt(expected)
    for each in range(STATES):
        own = gain[each]
        mean[each] += own * innovation / math.sqrt(expected)
        for column in range(STATES):
            covariance[each, column] -= own * gain[column]
    return shown


@compilable
def keep_in_bounds(estimate: Estimate) -> None:
    """What is correlated with a figure moves back with it, or it would drift away for ever."""
    mean, covariance = estimate.means, estimate.covariance
    for figure in range(RATE, RATE + len(LOWEST)):
        lowest, highest = LOWEST[figure - RATE], HIGHEST[figure - RATE]
        if figure == INTEGRAL:
            highest = _MOST_INTEGRAL_PER_S * mean[RATE]
        elif figure == VERTICAL_RATE:
            lowest = max(lowest, _SOFTER_LIFT_SHARE * mean[RATE])
        elif figure == VERTICAL_LAG:
            highest = mean[LAG] + _SLOWER_LIFT_S
        back = clipped(mean[figure], lowest, highest) - mean[figure]
        if back != 0.0 and covariance[figure, figure] > 0.0:
            for each in range(STATES):
                mean[each] += back * covariance[figure, each] / covariance[figure, figure]
    for figure in range(RATE, RATE + len(LOWEST)):
        if covariance[figure, figure] > 0.0:
            mean[figure] = clipped(mean[figure], LOWEST[figure - RATE], HIGHEST[figure - RATE])
