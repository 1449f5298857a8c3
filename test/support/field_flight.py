"""Fly a whole mission in the field through the live flight logic, which brakes on a tube exit."""

import math

from support.field import FieldVehicle, fly_in_field
from support.flying import SimulatedFlight
from vip_core.compiled import lean
from vip_core.flight.odometry import Odometry
from vip_core.geometry.projection import project
from vip_core.geometry.track import length_of, point_at, value_at
from vip_core.geometry.vector import add, between, minus, norm, row, vector
from vip_core.laps.progress import advance

CHANGE_LAP = 6.3  # laps flown when the battery begins to sag and the wind to rise
_NEAR_WALL = 0.9
_BLOCK_S = 2.5  # conditions change only between blocks


class FieldFlight(SimulatedFlight):
    """With `quick`, samples at which the mission would only pass the lap's command on are flown in
    compiled code. A test shows that the flight is the same, and it is many times quicker."""

    def __init__(
        self, learner, airframe, conditions, seed=0, step_s=0.02, quick=True, change_lap=CHANGE_LAP
    ):
        super().__init__(learner)
        self.vehicle = FieldVehicle(airframe, conditions, learner.route.points_m[0], seed, step_s)
        self.quick, self.stops, self._block_steps = quick, [], round(_BLOCK_S / step_s)
        self._change_lap = change_lap
        self.peak_share = 0.0  # the true error over the radius, on laps and on the ways back

    @property
    def exits(self):
        """The stops, but for those of the guard against lost odometry, which acts as it should."""
        return [each for each in self.stops if not each.startswith("odometry is stale")]

    def fly_laps(self, laps):
        """After a stop, the flight is started again, as its operator would."""
        while len(self.results) < laps and len(self.stops) < laps:
            self.mission.start(laps - len(self.results))
            self.run_until(lambda: self.mission.done, most_s=20_000)
            self.stops += filter(None, [self.mission.stop_reason])
        return self.results

    def step(self):
        if self.vehicle.steps % self._block_steps == 0:
            self._change_conditions()
        position_m = self.vehicle.body.position_m
        super().step()
        if (lap := self.mission.task.lap) is not None and lap.samples:
            share = _true_share(lap.centre.track, position_m, lap.arc_length_m)[0]
            if share > _NEAR_WALL and lap.line is not None:
                # Inside a sharp corner, the nearest point of the centre line may be across it.
                (centre_m,), (radius_m,) = lap.corridor.nearest([lap.arc_length_m], [position_m])
                share = math.dist(centre_m, position_m) / radius_m
            self.peak_share = max(self.peak_share, share)
            if self.quick and not (lap.stopping or self.mission.task._awaiting):
                self._fly_uneventful_samples(lap)

    def _change_conditions(self):
        day, lap, laps = self.vehicle.conditions, self.mission.task.lap, len(self.results)
        if self.mission.reported_state == "lap":
            laps += (lap.progress.farthest_m - lap.progress.start_m) / lap.route.length_m
        sag = 1 - (1 - day.sag) * min(max(laps - self._change_lap, 0.0) / 3, 1.0)
        loaded = len(self.results) > self._change_lap or self._change_lap < 1
        self.vehicle.weaken(sag * (day.payload if loaded else 1.0))
        self.vehicle.windy |= laps > self._change_lap

    def _fly_uneventful_samples(self, lap):
        vehicle, mission, before = self.vehicle, self.mission, lap.samples
        rows, noise = lap.free_rows(), vehicle.noise()
        noise = noise[: min(len(rows), -vehicle.steps % self._block_steps)]
        guards = mission.settings.max_jump_m, mission.settings.odometry_timeout_s
        vehicle.body, vehicle.steps, share = _fly_block(
            *(lap.states, lap.plan.course, lap.speed_m_s, lap.stopping, rows),
            *(lap.centre.track, lap.arc_length_m, guards),
            *(vehicle.parts, vehicle.body, noise, vehicle.steps),
        )
        lap.catch_up()
        self.peak_share = max(self.peak_share, share)
        if lap.samples > before:
            last = lap.progress.pilot
            self.command = lap._command(last.reference.command_m_s, last.reference.command_m_s2)
            motion = tuple(last.position_m.tolist()), tuple(last.reported_m_s.tolist())
            mission.odometry.latest = Odometry(float(last.time_s), *motion)
            mission.odometry._arrived_s = float(last.time_s)


@lean
def _true_share(track, position_m, near_m):
    arc_m = project(track, position_m, near_m)
    off_m = norm(minus(position_m, point_at(track, arc_m)))
    return off_m / value_at(track, track.radius_m, arc_m), arc_m


@lean
def _fly_block(
    states, course, speed_m_s, stopping, rows, centre, near_m, guards, parts, body, noise, steps
):
    """Stops before any sample that may be stale, jump, leave the tube or end the lap."""
    now, samples, step_s, peak = states[0], parts[5], parts[6], 0.0
    first, last, track = now.samples, now.pilot, course.track
    end_m = length_of(track) + track.closed * now.start_m
    for each in noise:
        position_m, velocity_m_s = row(samples[0], 0), row(samples[0], 1)
        gap_s = steps * step_s - last.time_s
        mean_m_s = between(vector(last.reported_m_s), velocity_m_s, 0.5)
        jump_m = norm(minus(position_m, add(vector(last.position_m), mean_m_s, gap_s)))
        share, near_m = _true_share(centre, body.position_m, near_m)
        outside = max(share, _true_share(centre, position_m, near_m)[0]) > _NEAR_WALL
        if jump_m > 0.9 * guards[0] or gap_s > 0.9 * guards[1] or outside:
            break
        ending = end_m - last.arc_m < 4 * gap_s * norm(velocity_m_s) + track.radius_m[-1]
        if ending or last.time_s - now.advanced_s > 1.0:
            break
        _, _, _, command_m_s, command_m_s2 = advance(
            states,
            course,
            speed_m_s,
            steps * step_s,
            position_m,
            velocity_m_s,
            stopping,
            rows[now.samples - first],
        )
        steps, peak = steps + 1, max(peak, share)
        body = fly_in_field(parts, body, command_m_s, command_m_s2, each)
    return body, steps, peak
