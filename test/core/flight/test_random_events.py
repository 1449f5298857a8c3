import pytest

from support.random_events import Px4Trial, Trial, run


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", [Trial, Px4Trial])
def test_any_sequence_of_events_ends_at_rest_with_its_laps_kept(kind, seed):
    run(kind, seed)
