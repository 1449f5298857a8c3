import numpy as np
import pytest

from vip_core.flight.stamps import SteadyStamps

INDEX = np.arange(40)
EVEN = 1.7e9 + 0.02 * INDEX


def gaps_s(stamps_s, offsets_s):
    stamps = SteadyStamps()
    return np.diff([stamps.steadied(*pair) for pair in zip(stamps_s, offsets_s, strict=True)])


@pytest.mark.parametrize("step_s", [-3600.0, -0.05, 0.4, 1e8])
@pytest.mark.parametrize("follows_at", [10, 13, 99], ids=["at once", "later", "never"])
def test_a_step_of_the_machines_clock_is_taken_out_when_the_source_follows_it(step_s, follows_at):
    stamps_s = EVEN + step_s * (follows_at <= INDEX)
    assert gaps_s(stamps_s, step_s * (INDEX >= 10)) == pytest.approx(0.02, abs=1e-5)


@pytest.mark.parametrize("step_s", [-0.5, 5.0])
def test_a_step_of_the_source_alone_is_left_for_the_monitor(step_s):
    assert gaps_s(EVEN + step_s * (INDEX >= 10), 0 * EVEN)[9] == pytest.approx(
        step_s + 0.02, abs=1e-5
    )


def test_one_reading_of_the_clocks_that_was_held_up_changes_nothing():
    assert gaps_s(EVEN, 0.03 * (INDEX == 10)) == pytest.approx(0.02, abs=1e-5)
