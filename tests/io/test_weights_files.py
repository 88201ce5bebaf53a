import numpy as np
import pytest

from gis_mrf import GisMrfWarning, InputError
from gis_mrf.io import read_weights
from tests.io.small_files import ROWS, plots

LAYER = plots(ID=range(1, ROWS + 1))
STEPS = np.abs(np.subtract.outer(range(ROWS), range(ROWS)))
NEAR = (STEPS > 0) & (STEPS < 3)


def gal(links, first=1, header=f"0 {ROWS} plots ID"):
    entries = (
        f"{unit + first} {row.sum()}\n{' '.join(map(str, np.flatnonzero(row) + first))}\n"
        for unit, row in enumerate(links)
    )
    return f"{header}\n{''.join(entries)}"


def gwt(values):
    lines = (f"{i + 1} {j + 1} {values[i, j]:g}\n" for i, j in np.argwhere(NEAR))
    return f"0 {ROWS} plots ID\n{''.join(lines)}"


@pytest.fixture
def read(tmp_path):
    def read(ending, text, encoding="utf-8", layer=LAYER):
        (file := tmp_path / f"w.{ending}").write_bytes(text.encode(encoding))
        return read_weights(file, layer, None).toarray()

    return read


@pytest.mark.parametrize("first", [0, 1])
def test_an_island_as_the_first_unit_shifts_nothing(read, first):
    links = NEAR.copy()
    links[0] = links[:, 0] = False
    with pytest.warns(GisMrfWarning, match=f"row numbers from {first}"):
        np.testing.assert_array_equal(read("gal", gal(links, first, ROWS)), links)


@pytest.mark.parametrize("name", ["cote_d'ivoire", "municípios", '"my plots"', "my plots"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_the_header_may_name_any_layer(read, name, encoding):
    np.testing.assert_array_equal(
        read("gal", gal(NEAR, header=f"0 {ROWS} {name} ID"), encoding), NEAR
    )


@pytest.mark.filterwarnings("error::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize(
    ("ending", "text"), [("gal", gal(NEAR)), ("gwt", gwt(NEAR * 1))], ids=["gal", "gwt"]
)
def test_a_file_cut_at_any_byte_does_not_pass(read, ending, text):
    np.testing.assert_array_equal(read(ending, text), NEAR)
    for end in range(len(text) - 1):
        with pytest.raises((InputError, GisMrfWarning)):
            read(ending, text[:end])


def test_geodas_distances_only_say_who_the_neighbours_are(read):
    with pytest.warns(GisMrfWarning, match="holds distances"):
        np.testing.assert_array_equal(read("gwt", gwt(100 * STEPS)), NEAR)
    with pytest.warns(GisMrfWarning, match="If they are distances"):
        read("gwt", gwt(100 * STEPS), layer=LAYER.drop(columns="geometry"))


@pytest.mark.filterwarnings("error::gis_mrf.GisMrfWarning")
def test_weights_that_fall_with_distance_are_weights(read):
    np.testing.assert_array_equal(read("gwt", gwt(0.5**STEPS)), NEAR * 0.5**STEPS)
