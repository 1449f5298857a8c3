import numpy as np
import pytest
from scipy.special import ndtr

from vip_core import Route, SwarmLearner, VipError

BEND_M, BANDWIDTH_M = 14.0, 1.1


def radius_at(arc_m):
    return 3.0 - 0.04 * arc_m


def at(arc_m, inward_m, up_m):
    """A tube that bends left on a circle and narrows, in coordinates of the test's own."""
    angle, reach_m = arc_m / BEND_M, BEND_M - inward_m
    return np.stack([reach_m * np.sin(angle), BEND_M - reach_m * np.cos(angle), 5 + up_m], -1)


def learner_for(robots, planar, **settings):
    arc_m = np.linspace(0, 36, 361)
    route = Route.from_points(at(arc_m, 0 * arc_m, 0 * arc_m), radius_at(arc_m))
    return SwarmLearner(route, robots, planar=planar, bandwidth_m=BANDWIDTH_M, **settings)


def lopsided(planar, first_m=9.0, robots=11):
    rng = np.random.default_rng(3)
    arc_m = first_m + 8 * rng.random(robots) ** 2
    up_m = rng.uniform(-1.2, 0.4, robots) * (not planar)
    return at(arc_m, rng.uniform(-0.3, 1.7, robots), up_m), arc_m


class BruteForce:
    """The appendix's definitions, summed over an even Cartesian grid."""

    def __init__(self, position_m, arc_m, planar):
        step_m = 0.04 if planar else 0.11
        axes = [np.arange(low, high, step_m) + step_m / 2 for low, high in ((0, 18), (-4, 30))]
        axes.append(np.array([5.0]) if planar else np.arange(2, 8, step_m) + step_m / 2)
        points = np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)
        arc, off = self.coordinates(points)
        self.points = points[(arc >= 0) & (arc <= 36) & (off <= radius_at(arc))]
        self.cell, self.power = step_m ** (2 if planar else 3), 1 if planar else 2
        self.robots_m, self.first_m = position_m, arc_m.min()
        centre_m = self.coordinates(position_m.mean(axis=0)[None])[0][0]
        self.last_m = max(arc_m.max(), 2 * centre_m - self.first_m)
        self.mass = self.kernels(self.points).sum() * self.cell

    @staticmethod
    def coordinates(points):
        x, y, z = (points - (0, BEND_M, 5)).T
        return BEND_M * np.arctan2(x, -y), np.hypot(np.hypot(x, y) - BEND_M, z)

    def kernels(self, points):
        apart = (((points - robot_m) ** 2).sum(1) for robot_m in self.robots_m)
        return sum(np.exp(-0.5 * each / BANDWIDTH_M**2) for each in apart)

    def box(self, points, shift_m):
        arc = self.coordinates(points)[0]
        was = arc - shift_m
        height = ndtr((was - self.first_m) / BANDWIDTH_M) - ndtr((was - self.last_m) / BANDWIDTH_M)
        return height * (radius_at(np.maximum(was, 0)) / radius_at(arc)) ** self.power

    def error(self, points, shift_m):
        desired = self.box(points, shift_m) / (self.box(self.points, shift_m).sum() * self.cell)
        return self.kernels(points) / self.mass - desired

    def energy(self, shift_m):
        return 0.5 * (self.error(self.points, shift_m) ** 2).sum() * self.cell

    def regulation(self, points, shift_m, max_speed_m_s):
        steps = 1e-4 * np.eye(3)
        slope = [self.error(points + e, shift_m) - self.error(points - e, shift_m) for e in steps]
        slope = np.transpose(slope) / 2e-4
        box = self.box(self.points, shift_m)
        rho = self.kernels(points) / self.mass + 0.02 * box.max() / (box.sum() * self.cell)
        return -0.25 * max_speed_m_s * BANDWIDTH_M * slope / rho[:, None], slope

    def criterion(self, shift_m, speed_m_s):
        regulation, slope = self.regulation(self.points, shift_m, speed_m_s)
        angle = self.coordinates(self.points)[0] / BEND_M
        forward = speed_m_s * np.c_[np.cos(angle), np.sin(angle), 0 * angle]
        size = np.linalg.norm(regulation + forward, axis=1)
        weight = (slope**2).sum(1) / (slope**2).sum() * speed_m_s / size**3
        return (weight * (regulation * forward).sum(1))[size > speed_m_s].sum()


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("first_m", [0.3, 9.0], ids=["cut off by the entrance", "inside"])
def test_the_energy_and_the_field_agree_with_brute_force(planar, first_m):
    position_m, arc_m = lopsided(planar, first_m)
    found = learner_for(11, planar).density(position_m)
    exact = BruteForce(position_m, arc_m, planar)
    assert found.energy == pytest.approx(exact.energy(found.shift_m), rel=0.02)
    field_m_s = exact.regulation(position_m, found.shift_m, 10.0)[0]
    assert found.regulation_m_s == pytest.approx(field_m_s, abs=0.03 * np.abs(field_m_s).max())


def test_the_shift_is_the_least_that_meets_the_acute_angle_criterion():
    # Crowded at the front, so that regulation alone would push the swarm backwards.
    arc_m = np.array([9.0, 15.6, 15.9, 16.0, 16.2, 16.3, 16.4])
    position_m = at(arc_m, np.array([0, -1.5, -0.9, -0.2, 0.4, 1.0, 1.6]), 0 * arc_m)
    learner = learner_for(7, True, max_speed_m_s=1.0, first_lap_speed_m_s=1.0, law="paper")
    shift_m = learner.density(position_m).shift_m
    exact = BruteForce(position_m, arc_m, True)
    criteria = [exact.criterion(each_m, 1.0) for each_m in np.arange(5) * BANDWIDTH_M / 2]
    assert shift_m == BANDWIDTH_M / 2 * np.flatnonzero(np.array(criteria) >= 0)[0], criteria


def test_the_weighted_saturation_and_its_slopes_agree_with_brute_force():
    position_m, arc_m = lopsided(True)
    learner = learner_for(11, True, max_speed_m_s=2.0, first_lap_speed_m_s=1.7, law="paper")
    found, exact = learner.density(position_m), BruteForce(position_m, arc_m, True)
    regulation_m_s, slope = exact.regulation(exact.points, found.shift_m, 2.0)
    angle = exact.coordinates(exact.points)[0] / BEND_M
    tangents = np.c_[np.cos(angle), np.sin(angle), 0 * angle]

    def saturation(energy_share=1.0, speed_m_s=1.7):
        size_m_s = np.linalg.norm(energy_share**0.5 * regulation_m_s + speed_m_s * tangents, axis=1)
        return np.average(np.minimum(2.0 / size_m_s, 1), weights=(slope**2).sum(1))

    slopes = [
        (each - saturation()) / 1e-5 for each in (saturation(1 + 1e-5), saturation(1, 1.70001))
    ]
    assert 1 - found.saturation[0] == pytest.approx(1 - saturation(), rel=0.1)
    # Their integrands jump where saturation sets in, which a coarse quadrature resolves less well.
    assert found.saturation[1:] == pytest.approx(slopes, rel=0.2)


@pytest.mark.parametrize("planar", [True, False])
def test_the_regulation_field_alone_lowers_the_energy(planar):
    position_m, _ = lopsided(planar, robots=40)
    learner, energies = learner_for(40, planar, first_lap_speed_m_s=0.05), []
    shifts_m = []
    for _ in range(60):
        found = learner.density(position_m)
        energies.append(found.energy)
        shifts_m.append(found.shift_m)
        moved_m = position_m + 0.01 * found.regulation_m_s
        arc_m, off_m = BruteForce.coordinates(moved_m)
        inside = off_m < radius_at(arc_m) - 0.05  # the paper lets nothing flow through the wall
        position_m = np.where(inside[:, None], moved_m, position_m)
    # The promise is for a desired density that stays where it is.
    assert (np.diff(energies)[np.diff(shifts_m) == 0] < 0).all()
    assert energies[-1] < 0.6 * energies[0]


def test_one_band_fits_swarms_of_any_size_in_tubes_of_any_width():
    energies, mismatches = [], []
    for robots, radius_m, planar in [
        (3, 1.5, False),
        (30, 3, False),
        (30, 5, True),
        (900, 9, False),
    ]:
        learner = SwarmLearner(
            Route.from_points([(0, 0), (120, 0)], radius_m), robots, planar=planar
        )
        even_m = learner.formation.start_grid() + np.array([30, 0, 0])
        split_m = even_m + np.outer(np.arange(robots) % 2, (70, 0, 0))
        energies.append(learner.density(even_m).energy)
        mismatches.append([learner.density(each_m).mismatch for each_m in (even_m, split_m)])
    even, split = np.transpose(mismatches)
    assert max(energies) > 10 * min(energies)
    assert even.max() < 0.24 < 0.4 < split.min()


def test_positions_outside_the_tube_have_no_density():
    with pytest.raises(VipError, match=r"robot 1 at \(0.00, 0.00, 20.00\).*outside the tube"):
        learner_for(2, False).density([(1, 0, 5), (0, 0, 20)])
