"""Model predictive contouring control that is bounded by the tube and free to use all of it.

It maximises progress along the centre line, and has no cost on the contour error. Progress is the
projection of the position, which is the limit of an infinite weight on the lag error. Each control
step takes one step of sequential quadratic programming from the last plan (a real-time iteration).
The QP is condensed to the thrusts and the slacks, and solved by DAQP, which comes with CasADi.
"""

import time
from typing import NamedTuple

import casadi
import numba
import numpy as np
from scipy.linalg import expm

from benchmarks.peers import tube
from benchmarks.peers.informed import CORRELATION_S, Informed
from benchmarks.peers.trial import FINISH_M, STEP_S
from vip_core.geometry.projection import project
from vip_core.geometry.vector import GRAVITY_M_S2

_FIRST_NODE_S, _FIRST_ITERATIONS = 0.03, 40
# A round limit is bounded by faces at these angles from where the last plan met it.
_WALL_FACES, _TILT_FACES = np.radians([0, 50, -50, 180]), np.radians([0, 35, -35, 100, -100, 180])
_NODES_PER_STAGE = 2
_UP = np.array([0.0, 0.0, 1.0])


class Tuning(NamedTuple):
    """Weights are in metres of progress at the horizon's end."""

    margin_m: float  # from the wall
    horizon_stops: float = 2.5  # the horizon, over the time to stop from the speed cap
    stages: int = 10  # of constant thrust, each longer than the one before
    running: float = 0.3  # on the mean progress over the horizon
    stopping: float = 0.1  # on the speed after the finish
    smoothing: float = 5e-5  # on changes of thrust between stages
    thrust_damping: float = 0.01  # on departures from the last plan
    position_damping: float = 0.3
    wall: float = 300.0  # on the slacks
    speeding: float = 300.0


def stop_s(airframe, limits):
    """From the speed cap, with no help from drag."""
    return limits.speed_m_s / airframe.horizontal_m_s2 + airframe.attitude_lag_s + airframe.delay_s


class TubeMpcc:
    def __init__(self, route, airframe, limits, tuning):
        self.solver_s, self.failures = 0.0, 0
        self._route, self._airframe, self._limits, self._tuning = route, airframe, limits, tuning
        self._vehicle = Informed(airframe, route.points_m[0], limits)
        self._sections, self._arc_m = tube.sections(route), 0.0
        stages, nodes = tuning.stages, _NODES_PER_STAGE * tuning.stages
        horizon_s = tuning.horizon_stops * stop_s(airframe, limits)
        steps_s = np.linspace(_FIRST_NODE_S, 2 * horizon_s / nodes - _FIRST_NODE_S, nodes)
        self._node_s, self._node_shares = np.cumsum(steps_s), steps_s / horizon_s
        stage_s = steps_s.reshape(stages, -1).sum(axis=1)
        self._stage_s, self._stage_shares = np.cumsum(stage_s) - stage_s / 2, stage_s / horizon_s
        self._free, self._forced = _responses(airframe, steps_s)
        self._stage_of = np.eye(stages).repeat(_NODES_PER_STAGE, axis=0)
        change = np.diff(np.eye(stages), axis=0)
        self._smoothing = tuning.smoothing * np.kron(change.T @ change, np.eye(3))
        # The last plan, and the curvature that its multipliers give the wall, speed and thrust.
        self._positions_m = np.tile(route.points_m[0], (nodes, 1))
        self._velocities_m_s, self._thrusts_m_s2 = np.zeros((nodes, 3)), np.zeros((stages, 3))
        self._node_bends, self._stage_bends = np.zeros((nodes, 2)), np.zeros(stages)
        self._solver = None

    def __call__(self, time_s, position_m, velocity_m_s):
        state = self._vehicle.after_delay(position_m, velocity_m_s)
        self._arc_m = project(self._route.track, tuple(state[0]), self._arc_m)
        for _ in range(1 if time_s else _FIRST_ITERATIONS):
            self._improve(self._free @ state)
        command = self._vehicle.command(self._thrusts_m_s2[0])
        self._shift()
        return command

    def _shift(self):
        later_s = self._node_s + STEP_S
        self._positions_m = self._positions_m + STEP_S * self._velocities_m_s
        self._velocities_m_s = tube.at(later_s, self._node_s, self._velocities_m_s)
        self._thrusts_m_s2 = tube.at(self._stage_s + STEP_S, self._stage_s, self._thrusts_m_s2)

    def _improve(self, coasting):
        """`coasting` (2, nodes, 3) is the position and the velocity under no thrust."""
        arcs_m = _arcs_m(self._route.track, self._positions_m, self._arc_m)
        rows = tube.at(arcs_m, self._route.arc_length_m, self._sections)
        groups = self._constraints(coasting, arcs_m, rows)
        solution = self._solve(*self._cost(coasting, arcs_m, rows), groups)
        if solution is None:
            self.failures += 1
            return
        self._thrusts_m_s2, multipliers = solution
        self._positions_m, self._velocities_m_s = coasting + self._forced @ self._thrusts_m_s2
        wall, speed, tilt, motors = (each.sum(axis=0) for each in multipliers[:4])
        self._node_bends = np.c_[wall / rows[:, -1], speed / self._limits.speed_m_s]
        frame = self._airframe
        self._stage_bends = tilt / frame.horizontal_m_s2 + motors / tube.full_thrust_m_s2(frame)

    def _cost(self, coasting, arcs_m, rows):
        """The Hessian and the gradient in the thrusts."""
        tuning, (to_position, to_velocity) = self._tuning, self._forced
        centre_m, tangent, _, _, curvature_per_m, _ = tube.columns_of(rows)
        # On the inside of a turn, a metre flown is more than a metre of progress.
        inside = ((self._positions_m - centre_m) * curvature_per_m).sum(axis=1)
        # What counts is the horizon's end, or the finish once that is in sight. Then it stops.
        past = arcs_m >= self._route.length_m - FINISH_M
        reward = tuning.running * self._node_shares
        reward[past.argmax() if past.any() else -1] += 1
        stopping = tuning.stopping * self._node_shares * (np.cumsum(past) > 1)
        gain = (reward / np.maximum(1 - inside, 0.3))[:, None] * tangent

        on_position = tuning.position_damping * self._node_shares + self._node_bends[:, 0]
        on_velocity = self._node_bends[:, 1]
        on_thrust = tuning.thrust_damping * self._stage_shares + self._stage_bends
        hessian = (
            (to_position.T * on_position) @ to_position
            + (to_velocity.T * (on_velocity + stopping)) @ to_velocity
            + np.diag(on_thrust)
        )
        gradient = (
            to_position.T @ (on_position[:, None] * (coasting[0] - self._positions_m) - gain)
            + to_velocity.T @ (on_velocity[:, None] * (coasting[1] - self._velocities_m_s))
            + to_velocity.T @ (stopping[:, None] * coasting[1])
            - on_thrust[:, None] * self._thrusts_m_s2
        )
        return np.kron(hessian, np.eye(3)) + self._smoothing, gradient.ravel()

    def _constraints(self, coasting, arcs_m, rows):
        """Groups of faces: normals (faces, places, 3), bounds, what they bound, and their slack."""
        tuning, frame, limits = self._tuning, self._airframe, self._limits
        centre_m, tangent, left, up, _, radius_m = tube.columns_of(rows)
        (to_position, to_velocity), to_thrust = self._forced, np.eye(tuning.stages)

        def on_position(normals, most_m):
            return normals, most_m + (normals * (centre_m - coasting[0])).sum(-1), to_position, 0

        def on_velocity(normals, most_m_s):
            return normals, most_m_s - (normals * coasting[1]).sum(-1), to_velocity, 1

        walls = _fan(self._positions_m - centre_m, left, up, _WALL_FACES)
        heading = tube.unit_rows(self._velocities_m_s + 1e-3 * tangent)
        tilts = _fan(self._thrusts_m_s2, *np.eye(3)[:2], _TILT_FACES)
        tilts[..., 2] = -frame.horizontal_m_s2 / GRAVITY_M_S2
        motors = tube.unit_rows(self._thrusts_m_s2 + GRAVITY_M_S2 * _UP)[None]
        spare_m_s2 = tube.full_thrust_m_s2(frame) - GRAVITY_M_S2 * motors[..., 2]
        vertical = np.broadcast_to([[_UP], [-_UP]], (2, *tangent.shape))
        return (
            on_position(walls, radius_m - tuning.margin_m),
            on_velocity(heading[None], limits.speed_m_s),
            (tilts, np.full(tilts.shape[:2], frame.horizontal_m_s2), to_thrust, None),
            (motors, spare_m_s2, to_thrust, None),
            on_velocity(vertical, np.array([[limits.climb_m_s], [limits.descent_m_s]])),
            on_position(tangent[None], self._route.length_m - arcs_m),
        )

    def _solve(self, hessian, gradient, groups):
        """The thrusts and each group's multipliers, or None."""
        stages = self._tuning.stages
        thrusts, ends = 3 * stages, np.cumsum([group[1].size for group in groups])
        if self._solver is None:
            self._set_up(ends[-1])
        data, (buffer, run) = self._data, self._solver
        data["h"][:thrusts, :thrusts], data["g"][:thrusts] = hessian, gradient
        for end, (normals, bounds, response, slack) in zip(ends, groups, strict=True):
            lines = slice(end - bounds.size, end)
            faces = normals[:, :, None] * response[:, :, None]
            data["a"][lines, :thrusts], data["uba"][lines] = faces.reshape(-1, thrusts), bounds.flat
            if slack is not None:
                first = thrusts + slack * stages
                data["a"][lines, first : first + stages] = -np.tile(
                    self._stage_of, (len(normals), 1)
                )
        began_s = time.process_time()
        run()
        self.solver_s += time.process_time() - began_s
        if not buffer.stats()["success"]:
            return None
        multipliers = np.split(np.maximum(data["lam_a"], 0), ends[:-1])
        return data["x"][:thrusts].reshape(-1, 3).copy(), [
            each.reshape(group[1].shape) for each, group in zip(multipliers, groups, strict=True)
        ]

    def _set_up(self, lines):
        """The solver reads and writes these arrays in place, so no conversion is timed."""
        tuning, size = self._tuning, 5 * self._tuning.stages
        slacks = np.repeat([tuning.wall, tuning.speeding], tuning.stages)
        free = np.full(len(slacks), np.inf)
        inputs = {
            "h": np.diag(np.r_[np.zeros(3 * tuning.stages), slacks]),
            "g": np.zeros(size),
            "a": np.zeros((lines, size), order="F"),
            "lba": np.full(lines, -np.inf),
            "uba": np.zeros(lines),
            "lbx": np.r_[np.tile([-np.inf, -np.inf, -tube.MOST_SINK_M_S2], tuning.stages), -free],
            "ubx": np.r_[np.tile([np.inf, np.inf, self._airframe.lift_m_s2], tuning.stages), free],
        }
        outputs = {"x": np.zeros(size), "lam_a": np.zeros(lines)}
        patterns = {name: casadi.Sparsity.dense(*inputs[name].shape) for name in "ha"}
        self._qp = qp = casadi.conic("qp", "daqp", patterns, {"error_on_fail": False})
        self._data, self._solver = inputs | outputs, qp.buffer()
        for name, array in inputs.items():
            self._solver[0].set_arg(qp.index_in(name), memoryview(array.ravel("K")))
        for name, array in outputs.items():
            self._solver[0].set_res(qp.index_out(name), memoryview(array))


def _responses(airframe, steps_s):
    """Position and velocity at each node along one axis, from the state and from each thrust."""
    drag, rate = airframe.drag_per_s, 1 / airframe.attitude_lag_s
    rates = np.zeros((5, 5))  # position, velocity, thrust, gust and commanded thrust
    rates[0, 1], rates[1, 1:4], rates[2, 2], rates[2, 4] = 1, (-drag, 1, drag), -rate, rate
    rates[3, 3] = -1 / CORRELATION_S
    state, nodes = np.eye(4, 4 + len(steps_s) // _NODES_PER_STAGE), []
    for node, step_s in enumerate(steps_s):
        step = expm(step_s * rates)[:4]
        state = step[:, :4] @ state
        state[:, 4 + node // _NODES_PER_STAGE] += step[:, 4]
        nodes.append(state[:2])
    responses = np.stack(nodes, axis=1)
    return responses[..., :4].copy(), responses[..., 4:].copy()


def _fan(toward, first, second, angles):
    """Unit vectors in the plane of `first` and `second`, at `angles` from `toward`."""
    bearing = np.arctan2((toward * second).sum(-1), (toward * first).sum(-1)) + angles[:, None]
    return np.cos(bearing)[..., None] * first + np.sin(bearing)[..., None] * second


@numba.njit
def _arcs_m(track, positions_m, arc_m):
    arcs_m = np.empty(len(positions_m))
    for node, (x, y, z) in enumerate(positions_m):
        arcs_m[node] = arc_m = project(track, (x, y, z), arc_m)
    return arcs_m
