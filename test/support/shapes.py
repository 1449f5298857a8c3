"""Lopsided routes, and geometry that owes nothing to the code under test."""

import numpy as np

from vip_core import Route


def circle(radius_m, count=240):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius_m * np.c_[np.cos(angle), np.sin(angle), np.zeros(count)]


def eight(count=200):
    """Crosses itself, climbs, and has one lobe larger than the other."""
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    size = 1 + 0.25 * np.sin(angle)
    return np.c_[14 * size * np.sin(angle), 6 * size * np.sin(2 * angle), 5 + np.sin(angle)]


DOG_LEG = np.array([(0, 0, 3), (14, 0, 3), (20, 9, 5), (33, 11, 4)], float)


def loop_route(radius_m=1.0):
    return Route.from_points(eight(), radius_m, closed=True)


def open_route(radius_m=1.0):
    return Route.from_points(DOG_LEG, radius_m)


def room_in_corridor(points, polyline, radius_m):
    """For each point, the largest ball about it that some ball of the corridor contains."""
    start, along = polyline[:-1], np.diff(polyline, axis=0)
    radius_m = np.broadcast_to(radius_m, len(polyline))
    reach = points[:, None] - start
    share = np.clip((reach * along).sum(2) / np.maximum((along**2).sum(1), 1e-24), 0, 1)
    distance = np.linalg.norm(reach - share[..., None] * along, axis=2)
    return (radius_m[:-1] + share * np.diff(radius_m) - distance).max(axis=1)


def write_csv(path, points, header="x,y,z"):
    np.savetxt(path, points, delimiter=",", header=header, comments="", fmt="%.4f")
    return path
