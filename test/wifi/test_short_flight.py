import time

import pytest


@pytest.mark.realtime
def test_with_a_tenth_lost_they_fly_through_a_black_out_and_all_hear_the_ending(lab):
    """`make wifi` flies many more cases."""
    lab.lose(0.1)
    lab.launch(1, neighbour_timeout="0.6")  # the longest, for a machine that has other work too
    lab.wait_for_speed(1.0)
    lab.isolate(1)
    time.sleep(2)
    lab.isolate()
    assert lab.finish() == 0, lab.logs
    assert [lap["status"] for lap in lab.laps] == ["complete"]
    assert "robot 1 rejoined" in lab.log("coordinator")
    assert "has not confirmed" not in lab.log("coordinator")
    links = {(link["sender"], link["receiver"]): link for link in lab.laps[0]["links"]}
    assert len(links) == 12
    assert 0.04 < links[0, 2]["loss"] < 0.17
    assert links[1, 2]["peak_age_s"] > 1.9 > links[0, 2]["peak_age_s"]
