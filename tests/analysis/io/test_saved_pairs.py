import pytest

from analysis.io.tables.pair_files import read_pairs
from tests.synthetic import table


def test_a_table_of_pairs_is_timed_and_sorted_by_an_index_that_pandas_saved(tmp_path):
    content = (
        ",patient,reference,monitor\n2024-03-05 11:30:00,a,5.0,5.2\n2024-03-05 10:00:00,a,4.0,4.1\n"
    )

    pairs, warnings = read_pairs([table(tmp_path / "pairs.csv", content)])

    assert (pairs.time_s.tolist(), pairs.reference.tolist()) == ([0, 5400], [4, 5])
    assert warnings == []


def test_a_row_of_units_may_have_dashes_and_digits_may_be_full_width(tmp_path):
    content = "patient,time,reference,monitor\n,min,-,-\na,0,\uff14\uff0e\uff15,4.1\na,30,5.0,5.2\n"

    pairs, _ = read_pairs([table(tmp_path / "pairs.csv", content)])

    assert (pairs.time_s.tolist(), pairs.reference.tolist()) == ([0, 1800], [4.5, 5])


@pytest.mark.parametrize("first", [0, 1])
def test_two_tables_that_number_their_measurements_alike_share_no_boluses(first, tmp_path):
    headings = "patient,time_s,reference,monitor,measurement\n"
    monday = table(tmp_path / "monday.csv", f"{headings}a,100,4,4.1,{first}\na,160,5,4.2,{first}\n")
    tuesday = table(tmp_path / "tuesday.csv", f"{headings}a,90000,8,7.1,{first}\n")

    pairs, _ = read_pairs([monday, tuesday])

    assert pairs.measurement.tolist() == [first, first, 2]
