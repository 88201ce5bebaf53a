import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gis_mrf import GisMrfWarning, InputError
from gis_mrf.core.vectors.columns import column, numeric_column
from gis_mrf.io.layers.writing import write_layer
from gis_mrf.io.tables.reading import read_table

CLEAN = "code,name,gdp\n001,Forlì,1234.5\nNA,Napoli,\n003,Aosta,-7\n"


def read(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path)


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("Napoli,", "Napoli,:"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "CODE; Name ;GDP\n001;Forlì;1.234,5\nNA;Napoli;n.d.\n003;Aosta;−7\n",
        "GDP by province,,\n,,\n" + CLEAN.replace("NA,", ",,\nNA,") + "Source: made up,,\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    table = read(tmp_path, content)
    assert column(table, "code").tolist() == ["001", "NA", "003"]
    assert column(table, "name").tolist() == ["Forlì", "Napoli", "Aosta"]
    np.testing.assert_equal(numeric_column(table, "gdp", allow_missing=True), [1234.5, np.nan, -7])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\nx;1.234\ny;12\n", "'1.234' could have decimals or thousands"),
        ("a;b\nx;1.5\ny;2,5\n", "mixes decimal points and decimal commas"),
        ("a,b\nx,12 (p)\ny,3\n", r"holds '12 \(p\)'"),
        ("a,b\nx,1\ny,\nz,3\n", r"no value in 1 row \('y'\)"),
        ("a,b\nx,1\ny,2,5\nz,3\n", "line 3 has 3 values"),
        ('a,b\n"x,1\ny,2\n', "quotation mark is never closed"),
        ('a,b,c\n1,2,"\n3,4,ok\n5,6,"\n7,8,ok\n', "line 2 joins the rows up to line 4"),
        ('a,b,c\n"x,1,2\ny",3,4\nz,5,6\n', "line 2 joins the rows up to line 3"),
        ('a,b\n1,"5 cm\n2,ok\n3,"big" one\n', "line 2 joins the rows up to line 4"),
        ("a,b,b\nx,1,2\n", "several fields called 'b'"),
        ("a,b\n", "at least one row"),
    ],
)
def test_doubtful_tables_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        numeric_column(read(tmp_path, content), "b")


def test_quoted_cells_may_have_lines_and_any_length(tmp_path):
    border = "1 2, " * 40_000
    table = read(tmp_path, f'a;b;c\n1;"{border}";5" pipe\n2;"Via Roma; 1\nForlì; Italy";x\n')
    assert table.b.tolist() == [border.strip(), "Via Roma; 1\nForlì; Italy"]


def test_a_comma_separated_file_has_a_decimal_point(tmp_path):
    assert read(tmp_path, 'a,b\n"1,2",4.390\n1,5.125\n')["b"].tolist() == [4.39, 5.125]


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet in ("Data", "Lists"):
            pd.DataFrame({"name": [sheet]}).to_excel(book, sheet_name=sheet, index=False)
        book.book["Lists"].sheet_state = "veryHidden"
    assert read_table(tmp_path / "book.xlsx").name.tolist() == ["Data"]
    assert read_table(f"{tmp_path}/book.xlsx:lists").name.tolist() == ["Lists"]


def test_another_column_settles_the_decimal_mark(tmp_path):
    assert read(tmp_path, "a;b\n0,5;1.234\n1;12\n")["b"].tolist() == [1234, 12]
    assert read(tmp_path, "a;b\n0.5;1.234\n1;12\n")["b"].tolist() == [1.234, 12]


@pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
@given(st.one_of(st.binary(max_size=60), st.text('ab1.,;"\n\t -e', max_size=60)))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path_factory, content):
    try:
        assert len(read(tmp_path_factory.mktemp("fuzz"), content)) > 0
    except InputError as error:
        assert "table.csv" in str(error)


def test_sheets_are_named_when_there_are_several(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet in ("2019", "2020"):
            pd.DataFrame({"code": ["001"], "gdp": [int(sheet)]}).to_excel(
                book, sheet_name=sheet, index=False
            )
    with pytest.raises(InputError, match="sheets '2019', '2020'"):
        read_table(tmp_path / "book.xlsx")
    assert read_table(f"{tmp_path}/book.xlsx:2020").iloc[0].tolist() == ["001", 2020]


def test_text_is_never_written_as_a_formula(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "-5", "plain"], "value": [-1.5, 2, 3]})
    with pytest.warns(GisMrfWarning, match="apostrophe before 2"):
        write_layer(tmp_path / "out.csv", table)
    lines = (tmp_path / "out.csv").read_text("utf-8-sig").split()
    assert lines[:3] == ["'=name,value", "'=1+1,-1.5", "-5,2.0"]
    write_layer(tmp_path / "out.xlsx", table)
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
