"""The rules of offboard flight, whatever carries the messages.

This runs in its own process, so that it can stop the vehicle when the VIP node dies.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.flight.hold import PositionHold
from vip_core.flight.odometry import Odometry
from vip_core.geometry.frames import QuaternionXyzw, heading_of
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.vector import ZERO, Vector
from vip_core.px4 import transport as px4
from vip_core.px4.clock import EstimateClock
from vip_core.px4.errands import Errands
from vip_core.px4.ground import Ground
from vip_core.px4.heading import HeadingWatch
from vip_core.px4.ned import attitude_enu_xyzw, swap_world, swap_yaw
from vip_core.px4.preflight import ACCELEROMETER, MILD_LOSS_ACTIONS, is_sitl
from vip_core.px4.status import ENGAGE, HOLD, LAND, LANDINGS, NOTHING, RETURN, AutopilotStatus
from vip_core.px4.stopping import LONGEST_BRAKING_S, OFFBOARD_LOSS_S, braking_time_s
from vip_core.px4.yaw import Yaw
from vip_core.settings import LinkSettings
from vip_core.vehicle.rest import AT_REST_M_S

COMMAND_TIMEOUT_S = 0.22  # with a tick every 0.02 s, the stop goes out within 0.3 s
_RESEND_S = 0.04  # a setpoint is repeated after two ticks, so that a lost one leaves no gap
_STREAM_FIRST_S = 1.0  # PX4 refuses offboard mode until setpoints have been arriving
_MODE_TIMEOUT_S = 3.0  # PX4 reports its mode once or twice a second
_ESTIMATE_TIMEOUT_S = 1.0  # then PX4 is reported as silent; the VIP node has its own time-out
_REPEAT_PERIOD_S = 0.5  # of a vehicle command: time for the reported mode to show it
_REPEAT_FOR_S = 3.0  # six tries, after which PX4 is taken to refuse Hold or Land
_LAST_TRIES_S = 1.1  # time for three tries, before an unknown mode silences the link
_SAME_SIGNAL_S = 0.3  # a VIP node that got the same Ctrl-C gives its own reason for stopping
_LEAVING_TIMEOUT_S = 9.0  # for the VIP node to brake; the rest fits into launch's 20 s
# Any finer, and every sample would be a change to report.
_ERROR_STEP_M, _HEADING_STEP_RAD, _BATTERY_STEP = 0.05, 0.05, 0.005
_LOST_VIP = "commands from the VIP node ceased, so the link stopped the vehicle"
_LEFT = "the link node is shutting down, so it stopped the vehicle"
_CAME_BACK = "PX4 came back to offboard mode after its failsafe, so the link stopped the vehicle"
_NO_MULTIROTOR = "the vehicle is not flying as a multirotor, so PX4 would ignore VIP's commands"
_MODES = {HOLD: px4.HOLD_MODE, LAND: px4.LAND_MODE, RETURN: px4.RETURN_MODE}


class Pose(NamedTuple):
    """PX4's estimate in ENU, on a steady clock."""

    time_s: float
    position_m: Vector
    velocity_m_s: Vector
    attitude: QuaternionXyzw


class Link:
    """Call `on_tick` at 50 Hz or more."""

    def __init__(self, transport: px4.Transport, settings: LinkSettings) -> None:
        self.pose: Pose | None = None
        self._veto = ""
        self._transport, self._settings = transport, settings
        self.clock, self._resets = EstimateClock(), 0
        self._mode: px4.Mode | None = None
        self._command: tuple[Vector, Vector] = (ZERO, ZERO)
        self._origin: Origin | None = None
        self._ground, self._hold = Ground(), PositionHold()
        self._own_stop = ""  # why the link has stopped the vehicle by itself
        self._identity_doubt = self._complaints = ""
        self._backs_failsafe = False  # one began in our offboard flight, and not for our silence
        self._request = self._acting_on = NOTHING
        self._saw_offboard = False
        self._yaw, self._job_heading_rad = Yaw(settings.yaw), math.nan
        self._heading_rad, self._battery = 0.0, -1.0
        self._mode_s = self._estimate_s = self._commanded_s = -math.inf
        self._sent_s = self._vehicle_command_s = self._requested_s = -math.inf
        self._streaming_since_s = self._leaving_s = math.inf
        self._exiting = False  # it is leaving, and has given up waiting for the VIP node
        self._speed_m_s, self._speed_s = 0.0, -math.inf  # the last that was finite, and when
        self._braked_s = -math.inf  # when a hand-over stopped waiting for the vehicle to slow
        self._position_valid, self._error_m = True, 0.0
        self._heading = HeadingWatch()
        self._heading_final: bool | None = None  # PX4's own word, if it gives one
        self.errands = Errands(transport)
        self._parameters = self.errands.parameters

    @property
    def in_charge(self) -> bool:
        """Whether PX4 is flying our setpoints. Until we have had one, it flies someone else's."""
        mode, commanded = self._mode, math.isfinite(self._commanded_s)
        return commanded and mode is not None and mode.armed and mode.offboard and not mode.failsafe

    @property
    def armed(self) -> bool:
        """Also for as long as that is not known."""
        return self._mode is None or self._mode.armed

    @property
    def real(self) -> bool:
        """Whether PX4 is known to have a physical accelerometer."""
        return ACCELEROMETER in self._parameters.values and not is_sitl(self._parameters.values)

    @property
    def needed_by_failsafe(self) -> bool:
        """Whether the link's silence could turn PX4's present failsafe into a worse one."""
        mild = self._parameters.values.get("COM_OBL_RC_ACT") in MILD_LOSS_ACTIONS
        return self._backs_failsafe and not mild

    @property
    def may_exit(self) -> bool:
        """After `leave`: PX4 has the vehicle, or has it at rest and refuses Hold."""
        refused = self._exiting and not self._acting_on
        handed_over = (refused or not self.in_charge) and not self.needed_by_failsafe
        return math.isfinite(self._leaving_s) and handed_over

    def autopilot(self, now_s: float) -> AutopilotStatus:
        if self._mode is None or now_s - self._estimate_s > _ESTIMATE_TIMEOUT_S:
            trouble = self._transport.explain_silence()
        else:
            trouble = self._veto or self._own_trouble
        mode = self._mode or px4.Mode(False, False, False, False, False)
        return AutopilotStatus(
            armed=mode.armed,
            airborne=mode.airborne,
            offboard=mode.offboard,
            holding=mode.holding,
            failsafe=mode.failsafe,
            origin_deg=self._origin or (),
            ground_m=self._ground.up_m,
            ground_measured=self._ground.measured,
            resets=self._resets,
            trouble=trouble,
            position_invalid=not self._position_valid,
            position_error_m=self._error_m,
            heading_reset_due=self._heading_reset_due,
            leaving=now_s - self._leaving_s > _SAME_SIGNAL_S,
            parameter_names=tuple(self._parameters.values),
            parameter_values=tuple(self._parameters.values.values()),
            home_m=self._ground.home_m,
            complaints="" if mode.armed else self._complaints,
            battery=self._battery,
            follows_headings=self._settings.yaw == "auto",
            heading_rad=self._heading_rad,
            fence=self.errands.fence(self._origin),
            fence_unread=self.errands.fence_unread,
            order_numbers=tuple(self.errands.courier.results),
            order_results=tuple(self.errands.courier.results.values()),
        )

    def receive(self, now_s: float, wall_s: float | None = None) -> list[Pose]:
        """Take in what PX4 has sent, and return its new estimates.

        `wall_s` is the machine's time, if `now_s` is a simulator's.
        """
        poses, wall_s = [], now_s if wall_s is None else wall_s
        for item in self._transport.receive():
            if isinstance(item, px4.Mode):
                self._take_mode(now_s, item)
            elif isinstance(item, px4.Identity):
                self._identity_doubt = item.doubt
            elif isinstance(item, Origin):
                self._origin = item
            elif isinstance(item, px4.Validity):
                self._position_valid = item.position_valid
            elif isinstance(item, px4.Heading):
                self._heading_final = item.final
            elif isinstance(item, px4.Complaints):
                self._complaints = item.text
            elif isinstance(item, px4.Battery):
                self._battery = _BATTERY_STEP * round(item.share / _BATTERY_STEP)
            elif not isinstance(item, px4.Estimate):
                self.errands.take(now_s, item)
            elif (time_s := self.clock.stamp(wall_s, item)) is not None:
                poses.append(self._take(now_s, time_s, item))
        return poses

    def on_command(self, now_s: float, velocity_m_s: Vector, acceleration_m_s2: Vector) -> None:
        """A command in PX4's frame, in ENU. One that is not finite counts as none."""
        if math.isfinite(math.hypot(*velocity_m_s, *acceleration_m_s2)):
            self._run_watchdog(now_s)
            self._command, self._commanded_s = (velocity_m_s, acceleration_m_s2), now_s
            self._stream(now_s)

    def on_request(self, now_s: float, request: str) -> None:
        if request != self._request:
            self._request = request
            # A stop of the link's own is seen through, whatever is asked meanwhile.
            if not (self._own_stop or self._exiting):
                self._act_on(now_s, request)

    def face(self, heading_rad: float) -> None:
        """A job's heading. NaN keeps the present one."""
        self._job_heading_rad = heading_rad

    def veto(self, reason: str) -> None:
        """Pass no commands on, until this is called with no reason."""
        self._veto = reason

    def on_tick(self, now_s: float) -> None:
        if now_s - self._mode_s > _MODE_TIMEOUT_S:
            self._mode, self._backs_failsafe = None, False
        self._run_watchdog(now_s)
        if now_s - self._sent_s >= _RESEND_S:
            self._stream(now_s)
        due = now_s - self._vehicle_command_s >= _REPEAT_PERIOD_S
        if due and (vehicle_command := self._next_vehicle_command(now_s)):
            self._transport.vehicle_command(vehicle_command)
            self._vehicle_command_s = now_s
        if self._mode is not None:
            self.errands.advance(now_s, self._mode.armed, self._ground.up_m)

    def leave(self, now_s: float) -> None:
        """The process is to end. Keep ticking until `may_exit`."""
        self._leaving_s = min(self._leaving_s, now_s)

    def close(self, now_s: float) -> None:
        """PX4 flies the last setpoint until its failsafe begins, so the last one is a stop."""
        self._exiting = True
        if self.in_charge:
            self._hold.forget()
            self._stream(now_s)
        self._transport.close()

    @property
    def _own_trouble(self) -> str:
        return self._own_stop or (_LEFT if self._exiting else self._unfit) or self.errands.reading

    @property
    def _unfit(self) -> str:
        """Why this vehicle is not offered offboard mode."""
        if self._mode is not None and not self._mode.multirotor:
            return _NO_MULTIROTOR
        # One that is heard later is no reason to stop the vehicle that is being flown.
        return "" if self.in_charge else self._identity_doubt

    @property
    def _heading_reset_due(self) -> bool:
        if self._heading_final is not None:
            return not self._heading_final
        return self._heading.reset_due and self._parameters.steers_by_compass

    def _take_mode(self, now_s: float, mode: px4.Mode) -> None:
        """Offboard stays the intended mode throughout a failsafe. Were the signal to cease, PX4
        would add its offboard-loss failsafe, and take the more severe of the two actions."""
        loss_s = self._parameters.values.get("COM_OF_LOSS_T", OFFBOARD_LOSS_S)
        backed = self._backs_failsafe
        signalling = backed or (self.in_charge and now_s - self._sent_s < loss_s)
        self._mode, self._mode_s = mode, now_s
        self._backs_failsafe = signalling and mode.armed and mode.failsafe
        if backed and self.in_charge:
            self._stop(now_s, _CAME_BACK)

    def _take(self, now_s: float, time_s: float, estimate: px4.Estimate) -> Pose:
        position_m = swap_world(estimate.position_ned_m)
        velocity_m_s = swap_world(estimate.velocity_ned_m_s)
        attitude, up_m = attitude_enu_xyzw(*estimate.attitude_wxyz), position_m[2]
        if self._mode is not None and math.isfinite(up_m):
            was_reset = self.pose is not None and estimate.resets != self._resets
            self._heading.update(self._mode.airborne, up_m, was_reset)
            self._ground.update(self._mode.armed, position_m)
        if estimate.resets != self._resets:
            self._hold.forget()
        if math.isfinite(speed_m_s := math.hypot(*velocity_m_s)):
            self._speed_m_s, self._speed_s = speed_m_s, now_s
        north_m2, east_m2, down_m2 = estimate.position_variance_m2
        if 0 < (variance_m2 := max(north_m2 + east_m2, down_m2)) < math.inf:
            self._error_m = _ERROR_STEP_M * math.ceil(math.sqrt(variance_m2) / _ERROR_STEP_M)
        if abs((heading_rad := heading_of(attitude)) - self._heading_rad) > _HEADING_STEP_RAD:
            self._heading_rad = heading_rad
        self._estimate_s, self._resets = now_s, estimate.resets
        self.pose = Pose(time_s, position_m, velocity_m_s, attitude)
        return self.pose

    def _fresh(self, now_s: float) -> bool:
        return now_s - self._commanded_s <= COMMAND_TIMEOUT_S

    def _act_on(self, now_s: float, request: str) -> None:
        if request != self._acting_on:
            self._acting_on, self._requested_s, self._braked_s = request, now_s, math.inf
            self._vehicle_command_s, self._saw_offboard = -math.inf, False

    def _stop(self, now_s: float, reason: str) -> None:
        self._own_stop, self._sent_s = reason, -math.inf
        if self._acting_on not in LANDINGS:
            self._act_on(now_s, HOLD)

    def _run_watchdog(self, now_s: float) -> None:
        """A stop outlasts its cause: a VIP node that wakes up must not carry on at speed."""
        if not self.in_charge:
            self._own_stop = ""
        elif not self._fresh(now_s) and not self._own_stop:
            self._stop(now_s, _LOST_VIP)
        elif self._fresh(now_s) and self._request == HOLD and self._own_stop == _LOST_VIP:
            self._own_stop = ""  # it has heard, and has stopped too
        if now_s - self._leaving_s > _LEAVING_TIMEOUT_S and not self._exiting:
            self._exiting = True
            self._act_on(now_s, self._acting_on if self._acting_on in LANDINGS else HOLD)

    def _stream(self, now_s: float) -> None:
        mode = self._mode
        # Silence in any other failsafe, or PX4 would return to offboard by itself. Silence too
        # while the mode is unknown, or it would keep flying the last setpoint.
        offered = self._fresh(now_s) and not self._unfit and not (mode and mode.failsafe)
        if mode is None or not (offered or self.in_charge or self._backs_failsafe):
            self._streaming_since_s = math.inf
            self._hold.forget()
            return
        stopping = self._own_stop or self._exiting or self._veto
        passed_on = self.in_charge and not stopping
        velocity_m_s, acceleration_m_s2 = self._command if passed_on else (ZERO, ZERO)
        if any(velocity_m_s + acceleration_m_s2) or not (self.in_charge and mode.airborne):
            self._hold.forget()
        else:
            velocity_m_s = self._holding_m_s(now_s)
        attitude = self.pose.attitude if self.pose and self.in_charge and mode.airborne else None
        job_rad = self._job_heading_rad if passed_on else math.nan
        yaw_rad = swap_yaw(
            self._yaw.step(attitude, velocity_m_s, job_rad, min(now_s - self._sent_s, 0.1))
        )
        setpoint = px4.Setpoint(swap_world(velocity_m_s), swap_world(acceleration_m_s2), yaw_rad)
        self._transport.stream(setpoint, mode.offboard)
        self._sent_s, self._streaming_since_s = now_s, min(self._streaming_since_s, now_s)

    def _holding_m_s(self, now_s: float) -> Vector:
        """A zero velocity drifts, so a stop keeps its place wherever PX4 knows the place."""
        pose, recent = self.pose, now_s - self._speed_s < COMMAND_TIMEOUT_S
        known = pose is not None and math.isfinite(math.hypot(*pose.position_m))
        if pose is None or not (known and recent and self._position_valid):
            self._hold.forget()
            return ZERO
        east, north, up = self._hold.command(Odometry(*pose[:3]), None).velocity_m_s.tolist()
        return east, north, up

    def _next_vehicle_command(self, now_s: float) -> px4.VehicleCommand | None:
        """These can be lost, so each is repeated until the reported mode shows it."""
        mode = self._mode
        if mode is None or not self._acting_on:
            return None
        if self._acting_on == ENGAGE:
            flown_by_hand = mode.armed and not (mode.holding or mode.offboard)
            overruled = flown_by_hand or (self._saw_offboard and not mode.offboard)
            self._saw_offboard |= mode.offboard
            if not (self.in_charge or overruled or mode.failsafe or self._unfit):
                if now_s - self._streaming_since_s < _STREAM_FIRST_S:
                    return None
                return px4.ARM if mode.offboard else px4.OFFBOARD_MODE
        elif self.in_charge and now_s - self._braked_s < _REPEAT_FOR_S:
            # Only out of offboard: a pilot's mode or a failsafe is never overridden.
            if now_s < self._braked_s and self._braking(now_s):
                return None
            self._braked_s = min(self._braked_s, now_s)
            return _MODES.get(self._acting_on, px4.HOLD_MODE)
        self._acting_on = NOTHING
        return None

    def _braking(self, now_s: float) -> bool:
        """Hold and Land need three times the distance of a zero velocity, so that comes first."""
        waited_s = now_s - self._requested_s
        if self._unfit:
            return False  # a wing does not brake
        if waited_s > LONGEST_BRAKING_S or now_s - self._mode_s > _MODE_TIMEOUT_S - _LAST_TRIES_S:
            return False
        if now_s - self._speed_s < COMMAND_TIMEOUT_S:
            return self._speed_m_s > AT_REST_M_S
        return waited_s < braking_time_s(self._speed_m_s)
