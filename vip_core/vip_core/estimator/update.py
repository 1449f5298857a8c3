"""Feed the estimator one sample."""

from __future__ import annotations

import math

from vip_core.compiled import compilable
from vip_core.estimator.belief import TRUST_SPREAD, Belief
from vip_core.estimator.figures import SMALL_STEP_M_S2, drag_m_s2, lag_s, load_m_s2, vector_at
from vip_core.estimator.kalman import correct, keep_in_bounds, note_command, predict
from vip_core.estimator.limits import shift_reach, watch_thrust
from vip_core.estimator.rates import watch_rates
from vip_core.estimator.state import (
    FORCE,
    INTEGRATOR,
    LAG,
    LOAD,
    LOAD_VELOCITY,
    RATE,
    SPEED,
    THRUST,
    TRUST,
    VELOCITY,
    Estimate,
)
from vip_core.geometry.vector import ZERO, Vector, add, clipped, minus, norm, scaled, weighted

_LONGEST_STEP_S = 0.026  # of a prediction: under half the shortest lag
_LEAST_NOISE_M_S, _FIRST_NOISE_M_S = 0.02, 0.04  # of a good velocity estimate, and a usual one
_INDEPENDENT_S = 0.02  # closer samples share their noise, and the model's own errors
_NOISE_S = 2.0  # over which the noise and the usual step are averaged
_STEADY_LAGS = 1.5  # a force is cancelled no sooner, or that would upset the tracker's loop
_UNFITTED_SIGMAS = 4.0
_LASTING_S = 3.0  # longer than a braking, so that a plan does not count on a gust
_SCATTER_S = 4.0  # several gusts
_LEAKING_S = 20.0  # a force that has lasted this long is part of the hover
_FIRST_FELT_NOISE_M_S2 = 0.15  # that of a usual velocity estimate, after the smoothing
_FIRM_S = 10.0  # a fit that is upset, as by a swinging load, has recovered by then
_SURPRISE_S = 0.3  # about how long the estimate takes to follow a new force
# The air counts as calmer within several seconds, and as rough again at once after a surprise of
# two standard deviations. It is never taken to be so calm that the force could not be followed.
_CALMING_S, _ROUSING_S, _ROUSING_SIGMAS, _MOST_CALMNESS = 7.0, 2.0, 2.0, 2.0
_SURE_M_S2 = 0.2  # with more doubt about a limit, the innovations say nothing of the air
_PLAIN_M_S2, _PROMPT_S = 1.0, 0.3  # PX4 with its default tuning is seen to answer by then
_TRIED_M_S, _EASED_SHARE = 1.0, 0.4  # more than a hover drifts at; of the acceleration shown
_BLOW_M_S, _BLOW_M_S2 = 0.8, 20.0  # more than any noise, and than any error in the thrust


@compilable
def begin(estimate: Estimate, time_s: float, velocity_m_s: Vector) -> None:
    """The vehicle is taken to have been flying steadily."""
    estimate.time_s, estimate.usual_step_s = time_s, 0.0
    estimate.noise_m2_s2 = _FIRST_NOISE_M_S**2
    estimate.felt_noise_m2_s4 = _FIRST_FELT_NOISE_M_S2**2
    estimate.firm_per_s = estimate.means[RATE]
    for axis in range(2):
        estimate.means[LOAD_VELOCITY + axis] = velocity_m_s[axis]
    holding_m_s2 = drag_m_s2(estimate, velocity_m_s)
    for axis in range(3):
        estimate.means[VELOCITY + axis] = velocity_m_s[axis]
        estimate.means[THRUST + axis] = estimate.means[INTEGRATOR + axis] = holding_m_s2[axis]
        # The faster it flies, the less is known of what it was doing.
        estimate.covariance[THRUST + axis, THRUST + axis] += (0.5 * norm(velocity_m_s)) ** 2
        estimate.covariance[FORCE + axis, FORCE + axis] += (0.1 * norm(velocity_m_s)) ** 2
    note_command(estimate, time_s - 1.0, velocity_m_s, ZERO)


@compilable
def prediction_steps(step_s: float) -> int:
    return math.ceil(step_s / _LONGEST_STEP_S)


@compilable
def update(
    estimate: Estimate, time_s: float, velocity_m_s: Vector, remembered_m_s2: Vector
) -> Vector:
    """Returns the velocity it expected. `remembered_m_s2` is the force that laps met here."""
    step_s = time_s - estimate.time_s
    if step_s <= 0.0:
        return velocity_m_s
    before_m_s = vector_at(estimate, VELOCITY)
    steps = prediction_steps(step_s)
    for _ in range(steps):
        predict(estimate, step_s / steps, remembered_m_s2)
    estimate.time_s = time_s
    predicted_m_s, wound_m_s2 = vector_at(estimate, VELOCITY), vector_at(estimate, INTEGRATOR)
    variance = _variance(estimate, step_s)
    blow_m_s = _BLOW_M_S + _BLOW_M_S2 * (step_s + estimate.stamp_error_s)
    if norm(minus(velocity_m_s, predicted_m_s)) > blow_m_s:
        _take_blow(estimate, velocity_m_s, variance)
        return predicted_m_s
    averaging = 1.0 - math.exp(-step_s / _NOISE_S)
    for axis in range(3):
        shown = correct(estimate, axis, velocity_m_s[axis], variance * _crowding(estimate))
        if variance < 2.0 * estimate.noise_m2_s2:
            estimate.noise_m2_s2 += averaging * (shown - estimate.noise_m2_s2)
    keep_in_bounds(estimate)
    _judge_air(estimate, step_s)
    estimate.firm_per_s = max(estimate.means[RATE], estimate.firm_per_s * (1.0 - step_s / _FIRM_S))
    estimate.noise_m2_s2 = max(estimate.noise_m2_s2, _LEAST_NOISE_M_S**2)
    unexplained_m_s = minus(vector_at(estimate, VELOCITY), predicted_m_s)
    # The thrust shows in the motion of the centre of mass, which a slung load has its share in.
    own = 1.0 / (1.0 + estimate.means[LOAD])
    change_m_s = minus(vector_at(estimate, VELOCITY), before_m_s)
    net_m_s2 = weighted(change_m_s, own / step_s, 1.0 / step_s)
    net_m_s2 = add(net_m_s2, load_m_s2(estimate, 0.0), 1.0 - own)
    watch_thrust(estimate, step_s, weighted(unexplained_m_s, own / step_s, 1.0 / step_s), net_m_s2)
    watch_rates(estimate, step_s)
    _watch_trial(estimate, step_s)
    _smooth_force(estimate, step_s, minus(vector_at(estimate, INTEGRATOR), wound_m_s2))
    return predicted_m_s


def trust_anew(estimate: Estimate, belief: Belief) -> None:
    """For when the memory and the belief have been brought up to date."""
    estimate.hoped_m_s2 = belief.hoped_m_s2
    estimate.covariance[TRUST] = estimate.covariance[:, TRUST] = 0.0
    estimate.means[TRUST], estimate.covariance[TRUST, TRUST] = 1.0, TRUST_SPREAD**2


@compilable
def _watch_trial(estimate: Estimate, step_s: float) -> None:
    """In the first step, a long lag looks like a low gain. It shows when the step is taken back."""
    moved_m_s2 = math.hypot(estimate.moved_m_s2[1, 0], estimate.moved_m_s2[1, 1])
    if math.hypot(estimate.request_m_s2[0], estimate.request_m_s2[1]) > _PLAIN_M_S2:
        estimate.answering_s += step_s
    prompt = moved_m_s2 > _PLAIN_M_S2 and estimate.answering_s < _PROMPT_S
    eased = estimate.rate_m_s[SPEED] > _TRIED_M_S and moved_m_s2 < _EASED_SHARE * estimate.net_m_s2
    if prompt or eased:
        estimate.on_trial = 0


@compilable
def _judge_air(estimate: Estimate, step_s: float) -> None:
    """Allow for no more gusts than leave the innovations white. More would raise the rate.

    It never allows for more than at first, or a lack of thrust would pass for a gust.
    """
    surprise, kept = estimate.surprise, math.exp(-step_s / _SURPRISE_S)
    square = 0.5 * (surprise[0] ** 2 + surprise[1] ** 2) * (1.0 - kept**2)  # 1 if they are white
    square *= _crowding(estimate)
    calming_per_s = (1.0 - square) / _CALMING_S * (estimate.doubt_m_s2[0] < _SURE_M_S2)
    calming_per_s -= max(square - _ROUSING_SIGMAS**2, 0.0) / _ROUSING_S
    estimate.calmness = clipped(estimate.calmness + step_s * calming_per_s, 0.0, _MOST_CALMNESS)
    for axis in range(3):
        surprise[axis] *= kept


@compilable
def _take_blow(estimate: Estimate, velocity_m_s: Vector, variance: float) -> None:
    """No figure could explain this sample, so none is fitted to it."""
    for axis in range(3):
        row = VELOCITY + axis
        for each in range(len(estimate.means)):
            estimate.covariance[row, each] = estimate.covariance[each, row] = 0.0
        estimate.means[row], estimate.covariance[row, row] = velocity_m_s[axis], variance


@compilable
def _crowding(estimate: Estimate) -> float:
    """How many samples count as one."""
    samples: float = max(_INDEPENDENT_S / estimate.usual_step_s, 1.0)
    return samples


@compilable
def _variance(estimate: Estimate, step_s: float) -> float:
    """Of this sample. Its stamp is unsure by as much as the steps have lately been uneven."""
    usual_s = estimate.usual_step_s if estimate.usual_step_s > 0.0 else step_s
    estimate.usual_step_s = usual_s + 0.02 * (step_s - usual_s)
    fading = math.exp(-step_s / usual_s)
    estimate.stamp_error_s = max(abs(step_s - usual_s), fading * estimate.stamp_error_s)
    late_m_s = estimate.stamp_error_s * norm(vector_at(estimate, THRUST))
    variance: float = estimate.noise_m2_s2 + late_m_s**2
    return variance


@compilable
def _smooth_force(estimate: Estimate, step_s: float, moved_m_s2: Vector) -> None:
    """`moved_m_s2` is what the sample took from the force and gave to the integrator."""
    mean, steady, lasting = estimate.means, estimate.steady_m_s2, estimate.lasting_m_s2
    # A lag that is not fitted shows as a force, which must not be fed back at the loop's own pace.
    slow_s = lag_s(estimate, SMALL_STEP_M_S2) + _UNFITTED_SIGMAS * math.sqrt(estimate.unfitted[LAG])
    quickly = 1.0 - math.exp(-step_s / (_STEADY_LAGS * slow_s))
    slowly, square_m2_s4 = 1.0 - math.exp(-step_s / _LASTING_S), 0.0
    shift_reach(estimate, scaled(vector_at(estimate, FORCE), -step_s / _LEAKING_S))
    for axis in range(3):
        # Only their sum shows in flight, so nothing else would keep the two from drifting apart.
        leaked_m_s2 = -mean[FORCE + axis] * step_s / _LEAKING_S
        taken_m_s2 = leaked_m_s2 / (1.0 + mean[LOAD] * (axis < 2))
        mean[INTEGRATOR + axis] -= taken_m_s2
        mean[THRUST + axis] -= taken_m_s2
        mean[FORCE + axis] += leaked_m_s2
        steady[axis] += leaked_m_s2 - moved_m_s2[axis]
        lasting[axis] += leaked_m_s2 - moved_m_s2[axis]
        steady[axis] += quickly * (mean[FORCE + axis] - steady[axis])
        lasting[axis] += slowly * (mean[FORCE + axis] - lasting[axis])
        square_m2_s4 += (steady[axis] - lasting[axis]) ** 2
    averaging = 1.0 - math.exp(-step_s / _SCATTER_S)
    estimate.scatter_m2_s4 += averaging * (square_m2_s4 - estimate.scatter_m2_s4)
    thrust_m2_s4 = mean[THRUST] ** 2 + mean[THRUST + 1] ** 2
    estimate.effort_m2_s4 += averaging * (thrust_m2_s4 - estimate.effort_m2_s4)
