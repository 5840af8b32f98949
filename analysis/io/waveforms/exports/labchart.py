"""LabChart's text export: one or more blocks, each with lines such as "Interval=" on top."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

from analysis.core.clock import DAY_S, Moment
from analysis.core.errors import InputError
from analysis.core.signal import LOWEST_HZ
from analysis.core.wording import listed
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.stamps import serial_stamp, stamp
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row, read_lines
from analysis.io.tables.details import rate_of_interval
from analysis.io.waveforms.exports.labchart_comments import Comments
from analysis.io.waveforms.exports.plain_table import (
    Label,
    RowTimes,
    fitted,
    later,
    open_plain_table,
    saved_time,
    split_rows,
)
from analysis.io.waveforms.raw_record import RawRecord

_DETAIL = re.compile(r'"?([A-Za-z]{4,20})="?[\t,; ]?(.*)')
_COMMENT = re.compile(r'(^|[\t,; ])"?#(?!N/A).*')
_DATE = re.compile(r"\d+([./-])\w+\1\d+")
_FIRST_ROWS = 20
_MOST_BLOCKS = 10_000
_MOST_CHANNELS = 256
_UNKNOWN_PAUSE_S = 1.0


@dataclass
class _Block:
    """A stretch of recording, with its details and enough rows to tell its columns apart."""

    line: int
    details: dict[str, list[str]] = field(default_factory=dict)
    first_rows: list[Row] = field(default_factory=list)
    row_count: int = 0

    def detail(self, key: str) -> str:
        return " ".join(self.details.get(key, [])).strip()

    @property
    def fs(self) -> float | None:
        found = re.fullmatch(r"([\d.,eE+-]+) *(\S*)", self.detail("Interval"))
        return rate_of_interval(found[1], found[2] or "s") if found else None


def is_labchart(head: Sequence[str]) -> bool:
    """Tell whether these opening lines are those of a LabChart export."""
    keys = {found[1] for line in head if (found := _DETAIL.match(line))}
    return "ChannelTitle" in keys


def open_labchart(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    """Open an export with its blocks on one time line, each where its own start puts it."""
    blocks = _scan(file, choices)
    fs, kept = _at_usual_rate(file, blocks)
    labels_by_line = {block.line: _labels(block) for block in kept}
    columns = list(dict.fromkeys(key for labels in labels_by_line.values() for key in labels))
    if len(columns) > _MOST_CHANNELS:
        raise InputError(f"{file.name} has over {_MOST_CHANNELS} channels. Export fewer.")
    timeline = _Timeline(file, fs)

    def rows() -> Iterator[Row]:
        by_line = {block.line: block for block in kept}
        for line, block_rows in _rows_by_block(file, choices, blocks, timeline.comments):
            if block := by_line.get(line):
                yield from timeline.place(block, block_rows, labels_by_line[line], columns)

    raw = open_plain_table(file, bundle, choices, [label for label, _ in columns], rows(), fs)
    warnings = [*raw.warnings, *timeline.warnings()]
    if others := [str(block.line) for block in blocks if block.line not in labels_by_line]:
        warnings.append(
            f"{file.name}: the blocks at rows {listed(others)} are not sampled at {fs:g} Hz as "
            "the rest is, and are left out. Export them as a file of their own."
        )
    if any(len(labels) < len(columns) for labels in labels_by_line.values()):
        warnings.append(
            f"{file.name}: the blocks differ in their channels or units. A channel has a gap in "
            "each block that lacks it or has it in another unit."
        )
    return replace(
        raw, started_at=timeline.started_at, warnings=warnings, notes=timeline.comments.notes
    )


_Column = tuple[Label, int]
"""A channel's label, and how many channels before it in its block have the same one."""


class _Timeline:
    """Counts the time of every block's rows from the file's first sample."""

    def __init__(self, file: File, fs: float) -> None:
        self._file, self._fs = file, fs
        self.started_at: Moment | None = None
        self.comments = Comments()
        self._first_s = 0.0
        self._end_s: float | None = None
        self._unplaced: list[str] = []
        self._saved_end_s = 0.0

    def place(
        self, block: _Block, rows: Iterator[Row], own: list[_Column], columns: list[_Column]
    ) -> Iterator[Row]:
        """Yield a block's rows as a time in seconds and a cell for each of the file's columns."""
        time, lead = _leading_columns(self._file, block, len(own))
        places = [lead + own.index(column) if column in own else None for column in columns]
        clock = RowTimes(self._fs)
        shift_s, days_s, time_s = None, 0.0, 0.0
        for row in rows:
            cells = fitted(self._file, row, lead + len(own))
            saved_s = None if time is None else saved_time(self._file, row, cells[time]) + days_s
            if shift_s is not None and saved_s is not None and saved_s < time_s - DAY_S / 2:
                days_s, saved_s = days_s + DAY_S, saved_s + DAY_S  # past midnight
            time_s = clock.next_s(saved_s)
            if shift_s is None:
                shift_s = self._begin(block, time_s, has_times=time is not None) - time_s
            self.comments.place(row.number, time_s + shift_s)
            samples = ["" if i is None or cells[i] == "*" else cells[i] for i in places]
            yield Row(row.number, [f"{time_s + shift_s:.9f}", *samples])
        self._end_s, self._saved_end_s = time_s + (shift_s or 0), time_s

    def warnings(self) -> list[str]:
        found = []
        if abs(self._first_s) >= 1:
            found.append(
                f"The times in {self._file.name} begin at {self._first_s:.10g} s, which becomes "
                "time zero, and any start is taken to be that long after the block's. If "
                "reference times are on that same scale, give them an offset of "
                f"{-self._first_s:.10g} s."
            )
        if self._unplaced:
            found.append(
                f"{self._file.name}: the blocks at rows {listed(self._unplaced)} state no start "
                f"later than the block before. Each is put {_UNKNOWN_PAUSE_S:g} s after that "
                "one, so references may not line up with them."
            )
        return found

    def _begin(self, block: _Block, first_s: float, *, has_times: bool) -> float:
        """Return when a block's first row comes on the time line, given its saved time."""
        start = _block_start(block)
        time_format = block.detail("TimeFormat") if has_times else ""
        if start and time_format == "TimeOfDay":
            # Rounding may put the first time up to a second before the start.
            start = later(start, (first_s - start.second + 1) % DAY_S - 1)
        elif self._end_s is None or time_format != "StartOfFile":
            start = later(start, first_s)
        if self._end_s is None:
            self.started_at = start
            self._first_s = 0 if time_format == "TimeOfDay" else first_s
            return 0.0
        if start and self.started_at:
            begin_s = start.since(self.started_at)
            if begin_s > self._end_s - 0.05:  # the computer's clock is not the sampler's
                # Blocks are separate recordings, so no beat may be joined across two.
                return max(begin_s, self._end_s + 2 / self._fs)
        if time_format == "TimeOfDay" and first_s > self._saved_end_s:
            return self._end_s + first_s - self._saved_end_s
        self._unplaced.append(str(block.line))
        return self._end_s + _UNKNOWN_PAUSE_S


def _lines(file: File, choices: Choices, comments: Comments) -> Iterator[tuple[str, Row]]:
    """Yield each line's keyword, or "" for a row of samples, and its cells.

    Comments are cut from the rows, and added to `comments`.
    """
    separator = "\t"
    for _, line in zip(range(_FIRST_ROWS), read_lines(file, choices), strict=False):
        if found := re.match(r'"?ChannelTitle="?([,;])', line):
            separator = found[1]
    in_comment = False
    for number, line in enumerate(read_lines(file, choices), 1):
        if line[0] not in "0123456789-":
            if detail := _DETAIL.match(line):
                cells = [cell.strip(' "') for cell in detail[2].split(separator)]
                yield detail[1], Row(number, cells)
                continue
            if in_comment and separator not in line and line[0].isalpha() and line[:3] != "NaN":
                comments.add_line(line)
                continue
        in_comment = "#" in line
        if in_comment and (comment := _COMMENT.search(line)):
            comments.add(number, comment[0])
            line = line[: comment.start()] + line[comment.end() :]
        if separator not in line and re.fullmatch(r"[-+\d.,eE]+( +[-+\d.,eENa]+)+\s*", line):
            yield "", Row(number, line.split())
        else:
            for row in split_rows([(number, line)], separator):
                yield "", row


def _scan(file: File, choices: Choices) -> list[_Block]:
    """Read the file through, and return the blocks that have samples."""
    blocks: list[_Block] = []
    for key, row in _lines(file, choices, Comments()):
        if key:
            if not blocks or blocks[-1].row_count or key in blocks[-1].details:
                blocks.append(_Block(row.number))
            blocks[-1].details[key] = row.cells
            if len(blocks) > _MOST_BLOCKS or len(blocks[-1].details) > _FIRST_ROWS:
                raise InputError(f"{file.name} has too many blocks or details. Export a part.")
        elif blocks:
            blocks[-1].row_count += 1
            if blocks[-1].row_count <= _FIRST_ROWS:
                blocks[-1].first_rows.append(row)
    blocks = [block for block in blocks if block.row_count]
    for block in blocks:
        if not block.fs or not block.detail("ChannelTitle"):
            raise InputError(
                f"{file.name}, row {block.line}: the block does not state its Interval and its "
                "ChannelTitle. Export it again with the block header."
            )
        if len(block.details["ChannelTitle"]) > _MOST_CHANNELS:
            raise InputError(f"{file.name} has over {_MOST_CHANNELS} channels. Export fewer.")
    return blocks


def _rows_by_block(
    file: File, choices: Choices, blocks: Sequence[_Block], comments: Comments
) -> Iterator[tuple[int, Iterator[Row]]]:
    """Return each block's first line with its rows of samples."""
    lines = [block.line for block in blocks]
    rows = (
        row for key, row in _lines(file, choices, comments) if not key and row.number > lines[0]
    )
    return groupby(rows, lambda row: lines[bisect(lines, row.number) - 1])


def _at_usual_rate(file: File, blocks: Sequence[_Block]) -> tuple[float, list[_Block]]:
    """Return the rate at which the longest time was recorded, and the blocks that have it."""
    seconds: dict[float, float] = {}
    for block in blocks:
        if fs := block.fs:
            seconds[fs] = seconds.get(fs, 0) + block.row_count / fs
    if not seconds:
        raise InputError(f"{file.name} has no samples under its details. Export it again.")
    usual = max(seconds, key=lambda fs: (fs >= LOWEST_HZ, seconds[fs]))
    return usual, [block for block in blocks if block.fs == usual]


def _labels(block: _Block) -> list[_Column]:
    """Return the block's channels. One with no unit of its own, "*", is in that of its range."""
    titles = list(block.details["ChannelTitle"])
    while not titles[-1]:
        titles.pop()
    units = block.details.get("UnitName", []) + ["*"] * len(titles)
    ranges = block.details.get("Range", []) + [""] * len(titles)
    labels = [
        Label(title, span.partition(" ")[2].strip() if unit == "*" else unit)
        for title, unit, span in zip(titles, units, ranges, strict=False)
    ]
    return [(label, labels[:i].count(label)) for i, label in enumerate(labels)]


def _leading_columns(file: File, block: _Block, channels: int) -> tuple[int | None, int]:
    """Return the time's column, if there is one, and how many columns precede the channels.

    The time and the date have no titles, so they are told by their number and their values.
    """
    rows = block.first_rows
    dates = [i for i, cell in enumerate(rows[0].cells[:2]) if _DATE.fullmatch(cell.strip())]
    time = 1 if dates == [0] else 0
    filled = max((i for row in rows for i, cell in enumerate(row.cells, 1) if cell), default=0)
    spare = filled - len(dates) - channels
    cells = ["".join(row.cells[time : time + 1]) for row in rows]
    times = [
        saved_time(file, row, cell)
        for row, cell in zip(rows, cells, strict=True)
        if ":" in cell or numbers.is_number(cell)
    ]
    steps = [(after - before) * (block.fs or 0) for before, after in pairwise(times)]
    # A last channel that is empty leaves no spare column, but the times still step by the rate.
    keeps_time = len(steps) > 3 and all(abs(step - 1) < 0.01 for step in steps)
    if spare <= 0 and not keeps_time:
        return None, len(dates)
    if spare > 1 or sum(step < 0 for step in steps) > 1:
        raise InputError(
            f"{file.name}, row {rows[0].number}: the columns do not match the channels' titles. "
            "Export it again with only the time, the date and comments beside the channels."
        )
    return time, len(dates) + 1


def _block_start(block: _Block) -> Moment | None:
    """Return when a block began.

    The day is that of the spreadsheet serial, which has no order of day and month to mistake.
    """
    serial, _, written = block.detail("ExcelDateTime").partition(" ")
    try:
        start = serial_stamp(float(serial.replace(",", "."))).moment("ymd", 2000)
    except (ValueError, OverflowError):
        return None
    try:
        second = stamp(written).second
    except (ValueError, OverflowError):
        second = None
    if second is None:
        return start
    # A spreadsheet rounds the serial when it saves the file again, but keeps the written time.
    return later(start, (second - start.second + DAY_S / 2) % DAY_S - DAY_S / 2)
