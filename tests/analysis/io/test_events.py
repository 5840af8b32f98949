"""Tables of events as people write them. The record starts at 23:30 on 2 March and lasts 2 h."""

import random
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from analysis.core.clock import Moment
from analysis.core.errors import AmbiguityError, InputError
from analysis.io.choices import Choices
from analysis.io.export import csv_bytes
from analysis.io.files import Bundle
from analysis.io.format_detection import table_kind
from analysis.io.limits import Limits
from analysis.io.single_record import local_file
from analysis.io.tables.event_columns import EXPORT_COLUMNS
from analysis.io.tables.events import EventTable
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import Timeline

START = Moment(date(2150, 3, 2), 23.5 * 3600)
NIGHT = Timeline(START, 7200)
EXPECTED = [(1200, 2400, "Fluid"), (3600, None, "Head up")]


@pytest.fixture
def table(tmp_path):
    def written(text, **choices):
        (tmp_path / "log.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return InputTable(local_file(tmp_path / "log.csv"), Choices(**choices))

    return written


def kind(table):
    return table_kind(table, Bundle([table.file], table.file.fetch().parent, Limits()))


def read(table, timeline=NIGHT):
    events = EventTable(table)
    return events.read(events.patients[0], timeline)


@pytest.mark.parametrize(
    "text",
    [
        "start_s,end_s,label|1200,2400,Fluid|3600,,Head up",
        "Time (min),Duration (min),Intervention|20,20,Fluid|60,0,Head up",
        "time_h,duration,note|0.33333333333333333,20 min,Fluid|1,,Head up",
        "Zeit;Ende;Ereignis|23:50;00:10;Fluid|00:30;;Head up",
        "Theatre log|Comment\tFrom\tTo|Fluid\t11:50 PM\t12:10 AM|Head up\t12:30 AM\tn/a",
        "Date,Start,End,Event|02/03/2150,23:50,00:10,Fluid|03/03/2150,00:30,,Head up",
        "Start (mm:ss),End (mm:ss),Event,By|20:00,40:00,Fluid,AB|60:00,60:00,Head up,CD",
        "subject_id,starttime,endtime,itemid,label|7,2150-03-02 23:50,2150-03-03 00:10,1,Fluid"
        "|7,2150-03-03 00:30,,2,Head up",
        "Start date,Start time,End date,End time,Event|2.3.2150,23:50,3.3.2150,00:10,Fluid"
        "|3.3.2150,00:30,,,Head up",
    ],
)
def test_each_usual_layout_is_recognised_and_gives_the_same_events(table, text):
    assert kind(table(text)) == "events"
    assert read(table(text)) == EXPECTED


def test_a_workbook_with_its_own_times_and_durations(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Duration", "Event"])
    book.active.append([datetime(2150, 3, 2), time(23, 50), timedelta(minutes=20), "Fluid"])
    book.active.append([datetime(2150, 3, 3), time(0, 30), None, "Head up"])
    book.save(tmp_path / "log.xlsx")
    sheet = InputTable(local_file(tmp_path / "log.xlsx"), Choices())

    assert (kind(sheet), read(sheet)) == ("events", EXPECTED)


def test_overlapping_spans_in_a_long_stay_keep_their_days(table):
    log = table("start,end,event|2340,0500,Sedation|2350,2355,Fluid|0100,,Turn", time_unit="clock")

    spans = [event[:2] for event in read(log, Timeline(START, 300_000))]

    assert spans == [(600, 19_800), (1200, 1500), (5400, None)]


def test_an_amount_and_a_comment_stay_with_their_event(table):
    log = table("time_s,event,amount,unit,comment|5,Bolus,500,mL,warm|9,Thermodilution,10,mL")

    assert kind(log) == "events"
    assert [event.label for event in read(log)] == ["Bolus, warm, 500 mL", "Thermodilution, 10 mL"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time_s,co,comment|60,4.5,after fluid|120,5,cold", "reference"),
        ("time_s,co,event|60,,Fluid", "reference"),
        ("time_s,label,value|60,CO,4.5|120,CO,5", "reference"),
        ("patient,time_s,event,reference,mine|a,60,baseline,4,4.2", "pairs"),
        ("patient,time_s,mine,note|a,60,4.2,damped", "series"),
        ("time_s,volume,note|60,70,damped", "series"),
        ("time_s,marker|60,4.2|120,4.4", "series"),
        ("patient,date,procedure|a,2150-03-02,CABG|b,2150-03-04,AVR", "attributes"),
        ("patient,start,procedure,surgeon|a,08:00,CABG,X|b,09:00,AVR,Y", "attributes"),
        ("patient,time,sex,notes|a,08:00,F,frail", "attributes"),
    ],
)
def test_a_column_of_words_does_not_turn_another_table_into_events(table, text, expected):
    assert kind(table(text)) == expected


@pytest.mark.parametrize(
    ("text", "timeline", "choice"),
    [
        ("time,event|20,Fluid", NIGHT, "time_unit"),
        ("time,event|10:00,Fluid", Timeline(START, 300_000), "time_unit"),
        ("time,event|10:00,Fluid", Timeline(None, 7200), "time_unit"),
        ("time,event|2150-03-02 10:00,Fluid", Timeline(None, 7200), "offset"),
        ("time,start,event|23:40,23:50,Fluid", NIGHT, "time_column"),
    ],
)
def test_an_ambiguous_time_is_asked_about(table, text, timeline, choice):
    with pytest.raises(AmbiguityError) as asked:
        read(table(text), timeline)
    assert asked.value.choice == choice


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,end,event|23:50,23:49,Fluid", 'row 2, column "end".*before the event'),
        ("start_s,end_s,event|60,30,Fluid", "before the event"),
        ("start_min,end_s,event|1,90,Fluid", "another unit"),
        ("time,end,event|23:50,later,Fluid", 'column "end".*not a time'),
        ("time_s,duration,event|60,5,Fluid", "has no unit"),
        ("time_s,duration,event|60,10:00,Fluid", "not a duration"),
        ("time_s,end_s,event|,70,Fluid", "gives no time"),
        ("time_s,event|60,", "has no events"),
    ],
)
def test_a_fault_is_named(table, text, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(table(text))


def test_rows_that_are_left_out_or_doubtful_are_named(table):
    events = EventTable(table(f"time_h,event|-1,Induction|1,|30,Discharge|1,{'x' * 300}"))

    assert [len(event.label) for event in events.read("", NIGHT)] == [9, 200]
    assert [warning.removeprefix("log.csv: these rows ") for warning in events.warnings] == [
        "do not say what happened, and are left out: 3.",
        "are outside the recording, so check their times: 2.",
        "are more than a day outside the recording, and are left out: 4.",
        "are cut to 200 characters: 5.",
    ]


def test_any_export_reads_back_to_the_same_events(table):
    rng = random.Random(1)
    words = ["=1+1", "-5", "a,b", '"q"', "x;y", "µg", "none", "CO", "10:00", "#2", "time", "500"]
    for _ in range(40):
        starts_s = [round(rng.uniform(-100, 7000), rng.randrange(5)) for _ in range(3)]
        events = [
            (t, rng.choice([None, t + 1.5]), " ".join(rng.sample(words, rng.randint(1, 3))))
            for t in starts_s
        ]
        rows = [("bed4", *event, "day 1, 10:00:00", "Typed here") for event in events]
        export = table(csv_bytes(EXPORT_COLUMNS, rows).decode())

        assert (kind(export), read(export)) == ("events", events)
