import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gis_mrf import GisMrfWarning, InputError, Neighbourhood, robustness
from tests.lattice_regions import squares

APPENDIX = pd.DataFrame(
    {"area": [1, 1, 2, 2], "R0": [1, 2, 3, 4], "R1": [2, 1, 4, 3], "R2": [4, 2, 3, 1]}
)
DISTANCES = [[0, 40, 60, 80], [40, 0, 30, 45], [60, 30, 0, 70], [80, 45, 70, 0]]


@pytest.mark.parametrize(
    ("second", "expected"), [("R1", (0, 0, 0, 0, 0)), ("R2", (1.2, 1, 1.2, 2, 3))]
)
def test_the_appendix(second, expected):
    r = robustness(APPENDIX, first="R0", second=second, group="area", distances=DISTANCES)
    assert (r.irs, r.irs_bounded, r.irs_distance, r.moves, r.mean_shift) == pytest.approx(expected)


def test_table_3_of_the_paper():
    """103 units, of which 75 move by 25 places on average."""
    after = np.arange(103)
    after[:50] = np.roll(after[:50], 25)
    cycle = [50, 51, 101]  # shifts of 1, 50 and 51
    after[cycle] = np.roll(cycle, -1)
    after[53:64], after[77:88] = range(77, 88), range(53, 64)
    units = pd.DataFrame({"area": range(103), "before": range(103), "after": after})
    result = robustness(units, first="before", second="after", group="area")
    assert (result.moves, round(result.mean_shift)) == (75, 25)
    assert result.irs == pytest.approx(75 * result.mean_shift / 4875)
    assert result.irs == pytest.approx(0.384, abs=0.002)


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(st.permutations(range(12)), st.permutations(range(12)), st.sampled_from(["group", "rook"]))
def test_equals_the_matrix_formula(before, after, kind):
    units = squares(3, 4, block=(2, 2)).assign(before=before, after=after)
    rule = Neighbourhood(kind, group="region" if kind == "group" else None)
    transitions = np.zeros((12, 12))
    for i in range(12):
        transitions[i, before.index(after[i])] = abs(after[i] - before[i])
    counted = transitions * (1 - rule.graph(units).sparse.toarray())
    moves, points = np.count_nonzero(counted), units.centroid
    distances = np.array([points.distance(point) for point in points])
    most = sum(range(12 - moves, 12)) or 1
    area = {"group": "region"} if kind == "group" else {"weights": kind}
    result = robustness(
        units, first="before", second="after", lowest_first="both", permutations=0, **area
    )
    assert (result.irs, result.moves) == pytest.approx((counted.sum() / most, moves))
    assert result.irs_distance == pytest.approx(
        (counted * distances).sum() / distances.max() / most
    )
    assert result.table["shift"].tolist() == (units.before - units.after).tolist()
    assert result.table.is_move.tolist() == counted.any(axis=1).tolist()


def test_the_bounded_index_reaches_one_and_never_passes_it():
    highest = {}
    for after in itertools.permutations(range(5)):
        units = pd.DataFrame({"area": [0, 1, 2, 3, 3], "before": range(5), "after": after})
        result = robustness(units, first="before", second="after", group="area", permutations=0)
        highest[result.moves] = max(highest.get(result.moves, 0), result.irs_bounded)
    assert highest[2] == highest[4] == max(highest.values()) == 1


def test_ties_make_no_moves_and_row_order_does_not_matter():
    units = squares(6, 6)
    assert (
        robustness(units.assign(rounded=units.rate.round()), first="rate", second="rounded").moves
        == 0
    )
    tied = units.assign(a=units.rate.round(), b=np.log(units.people).round())
    results = [
        robustness(rows, first="a", second="b")
        for rows in (tied, tied.sample(frac=1, random_state=0))
    ]
    pd.testing.assert_frame_equal(results[0].table, results[1].table.sort_index())


def test_the_permutation_reference():
    units, rng = squares(6, 6), np.random.default_rng(0)
    options = {"first": "a", "second": "b", "group": "region", "permutations": 99}
    unrelated = [
        robustness(units.assign(a=rng.random(36), b=rng.random(36)), **options, rng=rng)
        for _ in range(100)
    ]
    assert 0.1 <= np.mean([result.p_value <= 0.2 for result in unrelated]) <= 0.32
    assert np.mean([result.p_value_local <= 0.2 for result in unrelated]) <= 0.3
    level = pd.factorize(units.region)[0]
    local = robustness(units.assign(a=level + rng.random(36), b=level + rng.random(36)), **options)
    assert (local.irs, local.p_value, local.p_value_local) == (0, 0.01, 0.01)


def test_a_rank_against_an_indicator():
    units = squares(4, 4).assign(rank=lambda table: table.rate.rank(ascending=False))
    with pytest.warns(GisMrfWarning, match="opposite senses"):
        robustness(units, first="rate", second="rank")
    assert robustness(units, first="rate", second="rank", lowest_first="second").moves == 0


def test_errors():
    with pytest.raises(InputError, match="needs the field that groups"):
        robustness(APPENDIX, first="R0", second="R1")
    with pytest.raises(InputError, match="'area' has no value in 1 row"):
        robustness(APPENDIX.assign(area=[1, 1, None, 2]), first="R0", second="R1", group="area")
