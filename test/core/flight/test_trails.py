import numpy as np
import pytest

from vip_core.flight.trails import TrailFilter

BEGAN_S = 1.7e9


def taken(offers, until_s=30):
    """When each path was let through. `offers` maps tenths of a second to a name and stamps."""
    paths, found = TrailFilter(), []
    for tick in range(10 * until_s):
        if tick in offers:
            paths.offer(tick / 10, *offers[tick], BEGAN_S + 500 + tick / 10)
        if name := paths.take(tick / 10):
            found.append((tick / 10, name))
    return found


def trail(first_poses=1):
    return {10 * k: ("trail", BEGAN_S + np.arange(first_poses + k)) for k in range(20)}


@pytest.mark.parametrize("first_poses", [1, 400])
def test_a_trail_is_never_a_route_not_even_once_it_has_ended(first_poses):
    assert taken(trail(first_poses)) == []


@pytest.mark.parametrize("stamps_s", [[0] * 9, [5] * 9, 5 + 1e-4 * np.arange(9), []])
def test_an_ordinary_path_passes_at_once_beside_a_trail(stamps_s):
    assert taken(trail() | {5: ("route", stamps_s)}) == [(0.5, "route")]


def test_a_timed_path_that_does_not_grow_passes_later_beside_a_trail():
    saved = ("saved", 100 + np.arange(50.0))
    assert taken(trail() | {5: saved, 15: saved}) == [(3.0, "saved")]


def test_a_held_path_does_not_replace_a_newer_one():
    assert taken({0: ("old", 100 + np.arange(5.0)), 5: ("new", [0, 0])}) == [(0.5, "new")]


@pytest.mark.parametrize("from_s", [0.0, 0.1, BEGAN_S + 500])
def test_a_trajectory_that_is_stamped_with_times_to_come_passes_at_once(from_s):
    offers = {tick: (tick, from_s + 0.1 * np.arange(20 + tick)) for tick in (3, 6, 9)}
    assert taken(trail() | offers) == [(0.3, 3), (0.6, 6), (0.9, 9)]
