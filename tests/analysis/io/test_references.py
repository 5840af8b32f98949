import gzip
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest

from analysis.core.errors import AmbiguityError, InputError
from analysis.io.tables.references import ALREADY_SHOWING
from tests.synthetic import (
    edit,
    open_input,
    pulses,
    write,
    write_master,
    write_numerics,
    write_record,
)

EXPECTED = [(1800, 4.77), (5400, 5.1)]


@pytest.fixture
def record(tmp_path):
    """Two hours from 23:00 on 2 March 2150."""
    write_record(tmp_path, "a", pulses(8))
    return write_master(tmp_path, "055", [("a", 1000), ("~", 899_000)], start="23:00:00 02/03/2150")


def read(record, content=None, name="co.csv", **choices):
    path = record.with_name(name) if content is None else write(record.with_name(name), content)
    return open_input(record, reference=path, table_choices=choices).references


def values(references):
    return [(pytest.approx(point.time_s), pytest.approx(point.co)) for point in references.points]


@pytest.mark.parametrize(
    "content",
    [
        "time_s,co\n1800,4.77\n5400,5.1\n",
        "time_s,co\n5400,5.1\n1800,4.77",
        "Ward 4, bed 2\nExported;2150-03-04\n\nTIME (S);CO\n\n1800;4,77\n;\n5400;5,1\n\n",
        "sep=;\r\nZeit [min];HZV (l/min);Notiz\r\n30;4,77;kühl\r\n90;5,1;\r\n".encode("cp1252"),
        "Time in hours\tTCO\n0.5\t4.77\n1.5\t5.1\n".encode("utf-16"),
        "time_s,co\n1800,4.77\n5400,5.1\n".encode("utf-16-le"),
        '\ufeff"minutes","Cardiac output (L/min)"\n"30","4,77"\n"90","5,1"\n',
        "time_s,CO\ns,L/min\n1800,4.77\n5400,5.1",
        "time_s co\n1800   4.77\n5400   5.1\n",
        "time,co\nmin,mL/min\n30,4770\n90,5100\n",
        'time_s,co\n"1,800",4.77\n"5,400",5.1\n2000,n/a\n',
        "Time,CO\n00:30,5.1\n23:30,4.77\n".replace("00:30", "12:30 AM").replace(
            "23:30", "11:30 pm"
        ),
        "Elapsed time,CO\n0:30,4.77\n1:30,5.1\n",
        "Time,CO\n2150-03-02 23:30,4.77\n2150-03-03T00:30:00,5.1\n",
        "Date,Time,CO\n02.03.2150,23:30,4.77\n03.03.2150,00:30,5.1\n",
        "Time,CO\n3/2/50 23:30,4.77\n3/3/50 0:30,5.1\n",
        'Time,CO\n"March 2, 2150 23:30",4.77\n03-Mar-2150 00:30,5.1\n',
        "Patient,time_s,CO\n237,1,9\n55,1800,4.77\n55,5400,5.1\n",
        "time_s,CI (L/min/m²),BSA\n1800,2.385,2\n5400,2.55,2\n",
        (
            "'Elapsed "
            "time'\t'HR'\t'CO'\n(seconds)\t(bpm)\t(L/min)\n0\t80\t-\n1800\t80\t4.77\n1860\t80\t4.77\n1920\t80\t0\n5400\t-\t5.1\n"
        ),
        gzip.compress(b"time_s,co\n1800,4.77\n5400,5.1\n", mtime=0),
    ],
    ids=lambda _: "",
)
def test_a_table_as_people_save_it_gives_the_clean_result(record, content):
    assert values(read(record, content)) == EXPECTED


@pytest.mark.parametrize(
    "times",
    [[datetime(2150, 3, 2, 23, 30), datetime(2150, 3, 3, 0, 30)], [time(23, 30), time(0, 30)]],
)
def test_a_workbook_with_a_title_and_an_empty_sheet(record, times):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    for row in (
        ["Thermodilution"],
        [],
        [None, "Time", "CO"],
        [None, times[0], 4.77],
        [None, times[1], "5,1"],
    ):
        sheet.append(row)
    book.save(record.with_name("co.xlsx"))

    assert values(read(record, name="co.xlsx")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "choice", "answer"),
    [
        ("Time,CO\n30,4.77\n90,5.1", "time_unit", "min"),
        ("time_s,CO,TCO\n1800,9,4.77\n5400,9,5.1", "co_column", "tco"),
        ("time_s,flow\n1800,4.77\n5400,5.1", "co_column", "2"),
        ("when (s),CO\n1800,4.77\n5400,5.1", "time_column", "when (s)"),
        ("time_s;co\n1800;4,770\n5400;5,100", "decimal", "comma"),
        ("Time,CO\n0:30,4.77\n1:30,5.1", "time_unit", "elapsed"),
        ("Time,CO\n2330,4.77\n24.30,5.1", "time_unit", "clock"),
        ("Bed,time_s,CO\n055,1800,4.77\n237,9,9\n055,5400,5.1", "patient_column", "Bed"),
        ("Volume,time_s,CO\n55,1800,4.77\n50,5400,5.1", "patient_column", "none"),
    ],
)
def test_an_ambiguous_table_asks_and_the_answer_settles_it(record, content, choice, answer):
    with pytest.raises(AmbiguityError, match=r"co\.csv") as asked:
        read(record, content)

    assert asked.value.choice == choice
    assert values(read(record, content, **{choice: answer})) == EXPECTED


def test_day_and_month_are_asked_for_when_the_record_does_not_settle_them(record):
    content = "Time,CO\n04/05/2150 23:00,5"

    with pytest.raises(AmbiguityError, match="day first or month first"):
        read(record, content)
    assert values(read(record, content, date_order="mdy")) == [(34 * 86_400, 5)]


def test_times_of_day_in_a_long_record_go_on_past_midnight_once_confirmed(record):
    edit(edit(record, "899000", "29999000"), "900000", "30000000")
    content = "Time,CO\n23:30,4\n08:00,5\n07:00,6"

    with pytest.raises(AmbiguityError):
        read(record, content)
    assert values(read(record, content, time_unit="clock")) == [
        (1800, 4),
        (9 * 3600, 5),
        (32 * 3600, 6),
    ]


def test_a_table_of_other_patients_is_never_taken_for_this_one(record):
    with pytest.raises(AmbiguityError, match='"237", but none for "055"'):
        read(record, "patient,time_s,co\n237,1800,4")


def test_implausible_values_are_kept_excluded_and_named_by_row(record):
    found = read(record, "time_s,co\n100,0\n1000,-2\n2000,45\n3000,4.5")

    assert [point.excluded[:13] for point in found.points] == [
        "co.csv, row 2",
        "co.csv, row 3",
        "co.csv, row 4",
        "",
    ]
    assert len(found.warnings) == 3


def test_rows_without_a_value_are_named(record):
    assert read(record, "time_s,co\n100,4\n900,\n2000,n/a").warnings == [
        "co.csv has no value in rows 3 and 4."
    ]


def test_a_cardiac_index_without_a_body_surface_is_not_used(record):
    assert "row 2: 2.4 is a cardiac index" in read(record, "time_s,CI\n100,2.4").points[0].excluded


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("", "is empty"),
        ("time_s,co\n", "no measurement"),
        ("Day,Time,CO\n1,23:30,4\n2,23:40,5", 'row 2, column "Day".*numbers the day'),
        ("Bed 1\ntime_s,co\n5,4\nBed 2\ntime_s,co\n5,7", "row 5: a second table"),
        ("time_s,co\n1800,4.77\n5400,high", 'row 3, column "co": "high" is not a number'),
        ("time_s,co\n1800,4.77\n,5", 'row 3, column "time_s".*no time'),
        ("time_s,co\n1800,4,77\n5400,5,1", "row 2: 3 cells under 2 columns"),
        ("time,co\n23:30,4\n23:75,5", "row 3.*not a time"),
        ("time,co\n2150-02-30 10:00,4", "row 2.*not a date"),
        ("time_s,CO (gallons)\n1,4", "unit"),
        (b"\x00\x01\x02\xff\x00" * 50, "not a text file"),
    ],
)
def test_a_broken_table_names_the_place(record, content, problem):
    with pytest.raises(InputError, match=f"co.csv.*{problem}"):
        read(record, content)


class TestNumerics:
    @pytest.mark.parametrize(("fs", "label"), [(1 / 60, "CO"), (1, "C.O.")])
    def test_held_values_are_found_and_aligned_by_the_clock(self, record, fs, label):
        minutes = np.repeat([0, 4.77, np.nan, 5.1, 0], [40, 25, 35, 10, 5])
        shown = np.repeat(minutes, round(60 * fs))
        write_numerics(record.parent, "055", shown, start="22:50:00 02/03/2150", fs=fs, label=label)

        assert values(open_input(record).references) == EXPECTED

    def test_a_value_showing_at_the_start_is_marked(self, record):
        write_numerics(
            record.parent, "055", [4, 4, 0, 4, 5, 0, 0, 0, 5], start="23:00:00 02/03/2150"
        )

        found = open_input(record).references.points

        assert [(p.time_s, p.co, p.excluded) for p in found] == [
            (0, 4, ALREADY_SHOWING),
            (240, 5, ""),
            (480, 5, ""),
        ]

    def test_numerics_centuries_away_are_warned_of_and_an_offset_mends_them(self, record):
        write_numerics(record.parent, "055", [0, 4], start="23:29:00 02/03/1950")
        years_s = (datetime(2150, 3, 2) - datetime(1950, 3, 2)).total_seconds()

        assert "do not overlap" in open_input(record).references.warnings[0]
        assert values(open_input(record, table_choices={"offset": years_s}).references) == [
            (1800, 4)
        ]

    @pytest.mark.parametrize(("start", "offset"), [("23:29:00", 0), ("", 1740)])
    def test_undated_numerics_are_not_used_until_the_user_gives_an_offset(
        self, record, start, offset
    ):
        write_numerics(record.parent, "055", [0, 4], start=start)

        unsure, settled = (
            open_input(record).references,
            open_input(record, table_choices={"offset": offset}).references,
        )

        assert "may not overlap" in unsure.warnings[0]
        assert "no date" in unsure.points[0].excluded
        assert [(p.time_s, p.excluded) for p in settled.points] == [(1800, "")]

    @pytest.mark.parametrize(("unit", "shown"), [("l/min", 4.8), ("mL/s", 80), ("mL/min", 300)])
    def test_a_numerics_unit_is_converted(self, record, unit, shown):
        numerics = write_numerics(record.parent, "055", [0, shown], start="23:29:00 02/03/2150")
        edit(numerics, "l/min", unit)

        assert values(open_input(record).references) == [(1800, 0.3 if unit == "mL/min" else 4.8)]

    def test_numerics_in_an_unknown_unit_are_not_read(self, record):
        numerics = write_numerics(record.parent, "055", [0, 4], start="23:29:00 02/03/2150")
        edit(numerics, "l/min", "l/h")

        found = open_input(record).references

        assert not found.points
        assert "l/h, which is no known unit of flow" in found.warnings[0]

    def test_mimic_iv_times_are_counter_ticks(self, record):
        edit(record, " 125 ", " 125/999.56 ")
        rows = '"time","HR [bpm]","CO [l/min]"\n0,80,\n1799208,80,4.77\n5397624,,5.1\n'
        write(record.with_name("055n.csv.gz"), gzip.compress(rows.encode()))

        assert values(open_input(record).references) == EXPECTED
