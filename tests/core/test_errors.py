import pytest

from gis_mrf import GisMrfWarning, quantize


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(GisMrfWarning, match="distinct colour") as caught:
        quantize([[1, 1, 9, 9]], colours=3)
    assert caught[0].filename == __file__
