"""`make wifi`: a swarm on a bad network, in real time. It takes about 20 minutes."""

import re
import time
from itertools import permutations

import numpy as np
import pytest

from support.hosts import lacking

GROUND, LAPS = 3, 5
CUTS = {
    "two robots": ({(0, 1), (1, 0)}, "robot (0|1) does not hear robot (1|0)"),
    "two robots, one way": ({(2, 1)}, "robot 1 does not hear robot 2"),
    "all robots": (set(permutations(range(3), 2)), r"robot \d does not hear robot \d"),
    "one robot": ({(a, b) for a, b in permutations(range(4), 2) if 1 in (a, b)}, "robot 1 dropped"),
    "one robot is not heard": ({(0, k) for k in (1, 2, GROUND)}, "robot 0 dropped"),
    "one robot does not hear": ({(k, 2) for k in (0, 1, GROUND)}, "robot 2 dropped"),
    "robot to coordinator": ({(1, GROUND)}, "robot 1 dropped"),
    "coordinator to robot": ({(GROUND, 1)}, "robot 1 dropped"),
    "coordinator": ({link for k in range(3) for link in ((k, GROUND), (GROUND, k))}, "no robot is"),
    "everything": (set(permutations(range(4), 2)), "no robot is left"),
}


def lap_times_s(lab, laps=LAPS):
    assert lab.finish() == 0, lab.logs
    assert [lap["status"] for lap in lab.laps] == ["complete"] * laps, lab.logs
    return np.array([lap["time_s"] for lap in lab.laps])


def needs(*programs):
    if reason := lacking(*programs):
        pytest.skip(reason)


@pytest.fixture(scope="module")
def clean_s(make_lab):
    with make_lab() as lab:
        lab.launch(LAPS)
        return lap_times_s(lab)


def test_with_a_tenth_lost_it_starts_in_10_s_and_is_nearly_as_fast(clean_s, lab):
    lab.lose(0.1)
    lab.launch(LAPS)
    assert (lap_times_s(lab) < 1.15 * clean_s).all()
    assert lab.start_s < 10


def test_nodes_that_missed_the_first_announcements_soon_find_one_another(lab):
    lab.isolate(*range(4))
    lab.launch(1, prior=lab.true_model())
    lab.wait_for_nodes()
    lab.isolate()
    connected_s = time.time() - lab.launched_s
    lap_times_s(lab, 1)
    assert lab.start_s - connected_s < 4


def test_with_three_tenths_lost_it_still_learns(clean_s, lab):
    lab.lose(0.3)
    lab.launch(LAPS)
    assert lap_times_s(lab)[-1] < 1.3 * clean_s[-1] < clean_s[0]


def test_with_50_ms_on_every_link_it_is_nearly_as_fast(clean_s, lab):
    needs("vde_switch", "wirefilter")
    for host in range(4):
        lab.delay(host, 25, 10)
    lab.launch(LAPS)
    assert (lap_times_s(lab) < 1.15 * clean_s).all()
    assert min(link["mean_age_s"] for link in lab.laps[-1]["links"]) > 0.04


def test_clocks_that_are_2_s_apart_make_no_difference(clean_s, lab):
    needs("faketime")
    lab.launch(LAPS, ahead_s=(2, 0, 4, 6))
    assert (lap_times_s(lab) < 1.15 * clean_s).all()


@pytest.mark.parametrize("hosts", [(1,), (GROUND,), range(4)], ids=["robot", "coordinator", "all"])
def test_it_flies_on_after_each_black_out_of_2_s(lab, hosts):
    lab.launch(4, prior=lab.true_model())
    for _ in range(2):
        lab.wait_for_speed(3.5)
        lab.isolate(*hosts)
        time.sleep(2)
        lab.isolate()
    lap_times_s(lab, 4)
    assert "rejoined" in lab.log("coordinator")


@pytest.mark.parametrize("name", CUTS)
def test_a_cut_ends_with_no_contact_and_a_message_from_every_node(lab, name):
    links, message = CUTS[name]
    lab.launch(LAPS, prior=lab.true_model())
    lab.wait_for_speed(3.0)
    lab.cut(links)
    assert lab.finish() == 1, lab.logs
    assert re.search(f"stopp.*{message}", lab.log("coordinator")), lab.logs
    lab.wait(lambda: all("stopped: " in lab.log(f"robot{k}") for k in range(3)), 25)
