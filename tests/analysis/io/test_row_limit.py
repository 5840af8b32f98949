import pytest

from analysis.core.errors import InputError
from analysis.io.choices import Choices
from analysis.io.limits import Limits
from analysis.io.single_record import local_file
from analysis.io.tables.table import InputTable

HEADING, ROW = "patient,reference,own\n", "a,5,4\n"


def limited_rows(path, text, encoding="utf-8", **limits):
    path.write_bytes(text.encode(encoding))
    return InputTable(local_file(path), Choices(limits=Limits(**limits))).limited_rows()


def test_a_million_and_one_rows_are_refused_before_any_is_read(tmp_path):
    rows = limited_rows(tmp_path / "p.csv", HEADING + ROW * 1_000_001)

    with pytest.raises(InputError, match=r"p\.csv has more than the limit of 1,000,000 rows"):
        next(rows)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("line_break", ["\n", "\r\n"])
@pytest.mark.parametrize("title", ["", "Cardiac outputs\n\n"])
@pytest.mark.parametrize("last", [ROW, ROW.strip()])
def test_one_row_too_many_is_refused_at_once(tmp_path, encoding, line_break, title, last):
    text = (title + HEADING + ROW * 50 + last).replace("\n", line_break)

    with pytest.raises(InputError, match="limit of 50 rows"):
        next(limited_rows(tmp_path / "p.csv", text, encoding, table_rows=50))


@pytest.mark.parametrize(
    "last", [ROW, ROW + "\n", ROW + ",,\n", "# note\n" + ROW, HEADING + ROW, '"a\nb",5,4\n']
)
def test_a_table_at_the_limit_is_read_though_it_has_a_line_more(tmp_path, last):
    rows = limited_rows(tmp_path / "p.csv", HEADING + ROW * 49 + last, table_rows=50)

    assert len(list(rows)) == 50
