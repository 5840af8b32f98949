"""The results of a round of grading, as the blocks of a report."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from analysis.beats.abnormality import Thresholds, reasons
from analysis.core.arrays import IntArray
from analysis.core.clock import elapsed
from analysis.core.wording import counted
from analysis.grading.grades import (
    Accuracy,
    Grade,
    ValueWithInterval,
    accuracy,
    cohen_kappa,
    consensus,
    fleiss_kappa,
)
from analysis.grading.segments import Reading
from analysis.grading.thresholds import Sweep
from analysis.report.blocks import Block, Cell, Column, Table, Text
from analysis.report.statistics import (
    IntervalStatistic,
    Row,
    Statistic,
    Statistics,
    statistics_table,
)
from analysis.report.threshold_effects import threshold_blocks

_INDEXES = {"sai": "Published index", "adaptive": "Adaptive index"}
_PULSELESS = "mostly without beats"


@dataclass(frozen=True, kw_only=True)
class Graded:
    """One segment, with what the quality indexes and the graders made of it."""

    number: int
    patient: str
    record: str
    start_s: float
    """Where the segment starts on the patient's time line."""
    link: str
    reading: Reading
    grades: Mapping[str, int]
    """Each grader's grade, by the grader's name."""

    @property
    def consensus(self) -> Grade | None:
        return consensus(self.grades.values())


def grading_blocks(segments: Sequence[Graded], limits: Thresholds) -> Iterator[Block]:
    """Yield a round's results: the indexes against the grades, and the graders' agreement."""
    graders = _graders(segments)
    if not graders:
        yield Text("No segment was graded, so there is nothing to compare.")
        return
    yield from _summary(segments)
    yield _accuracy_table(segments, graders)
    yield _distribution_table(segments)
    if len(graders) > 1:
        yield _grader_agreement_table(segments, graders)
    else:
        yield Text("Agreement between graders needs at least two of them.")
    sweep = Sweep([segment.reading for segment in segments], limits)
    yield from threshold_blocks(sweep, _grades(segments))
    yield _disagreements_table(segments, limits)


def segment_table(segments: Sequence[Graded], limits: Thresholds) -> Table:
    """Return everything that the results are computed from, as a table for a spreadsheet."""
    graders, indexes = _graders(segments), _indexes(segments)
    names = ["segment", "patient", "record", "start_s", "consensus"]
    names += [f"grade_by_{grader}" for grader in graders]
    names += [f"{index}_{what}" for index in indexes for what in ("flagged", "reasons")]

    def row(segment: Graded) -> Iterator[Cell]:
        yield from (segment.number, segment.patient, segment.record, segment.start_s)
        yield None if segment.consensus is None else int(segment.consensus)
        yield from map(segment.grades.get, graders)
        for index in indexes:
            yield from (
                int(segment.reading.flagged(index)),
                _flag_reasons(segment.reading, index, limits),
            )

    columns = [Column(name) for name in names]
    return Table("segments", "Segments", columns, [list(row(segment)) for segment in segments])


def _graders(segments: Iterable[Graded]) -> list[str]:
    return sorted({grader for segment in segments for grader in segment.grades})


def _indexes(segments: Sequence[Graded]) -> list[str]:
    """Return the quality indexes that every segment has.

    Runs of the first release have only the published index.
    """
    return [index for index in _INDEXES if all(index in s.reading.flags for s in segments)]


def _grades(segments: Iterable[Graded], grader: str | None = None) -> IntArray:
    """Return one grader's grades, or else the consensus, with zero where there is none."""
    return np.array([(s.grades.get(grader) if grader else s.consensus) or 0 for s in segments])


def _flagged(segments: Iterable[Graded], index: str) -> np.ndarray:
    return np.array([segment.reading.flagged(index) for segment in segments])


def _flag_reasons(reading: Reading, index: str, limits: Thresholds) -> str:
    causes = reasons(reading.flags[index], limits)
    if reading.pulseless:
        causes = [_PULSELESS, *causes]
    return "; ".join(causes)


def _summary(segments: Sequence[Graded]) -> Iterator[Text]:
    flagged, grades = _flagged(segments, "sai"), _grades(segments)
    abnormal, clean = grades >= Grade.IRREGULAR, np.isin(grades, (Grade.CLEAN, Grade.MINOR))
    yield Text(
        f"The published index flagged {flagged[abnormal].sum():,} of the "
        f"{counted(int(abnormal.sum()), 'segment')} graded abnormal or probably so, and "
        f"{flagged[clean].sum():,} of the {clean.sum():,} graded clean or probably so.",
        "finding",
    )
    cautions = {
        "Left out because nobody graded them": sum(not s.grades for s in segments),
        "Left out of the consensus because the graders were evenly split, which can flatter "
        "an index": sum(bool(s.grades) and not s.consensus for s in segments),
        f"Counted as flagged because they are {_PULSELESS}": sum(
            s.reading.pulseless for s in segments
        ),
    }
    for caution, count in cautions.items():
        if count:
            yield Text(f"{caution}: {count:,} of {counted(len(segments), 'segment')}.", "warning")
    if "adaptive" not in _indexes(segments):
        yield Text("The adaptive index is not shown: some of the runs are older than it.")


def _with_interval(heading: str, find: Callable[[Row], ValueWithInterval]) -> Statistics[Row]:
    return [
        Statistic(heading=heading, format=".2f", value=lambda row: find(row).value),
        IntervalStatistic(
            heading=f"{heading}, 95% CI",
            format=".2f",
            value=lambda row: (find(row).low, find(row).high),
        ),
    ]


class _AccuracyRow(NamedTuple):
    grader: str | None
    """None stands for the consensus."""
    quality_index: str
    strict: bool
    accuracy: Accuracy


_ACCURACY: Statistics[_AccuracyRow] = [
    Statistic(heading="Grades", label="Graded by", value=lambda r: r.grader or "The consensus"),
    Statistic(heading="Index", label="Quality index", value=lambda r: _INDEXES[r.quality_index]),
    Statistic(heading="Rule", value=lambda r: "Strict" if r.strict else "Lenient"),
    Statistic(heading="n", label="Segments", format=",d", value=lambda r: r.accuracy.n),
    *_with_interval("Sensitivity", lambda r: r.accuracy.sensitivity),
    *_with_interval("Specificity", lambda r: r.accuracy.specificity),
    *_with_interval("PPV", lambda r: r.accuracy.ppv),
    *_with_interval("NPV", lambda r: r.accuracy.npv),
]


def _accuracy_table(segments: Sequence[Graded], graders: Sequence[str]) -> Table:
    rows = []
    for grader in [None, *graders] if len(graders) > 1 else graders:
        grades = _grades(segments, grader)
        for index in _indexes(segments):
            for strict in (True, False):
                found = accuracy(_flagged(segments, index), grades, strict=strict)
                rows.append(_AccuracyRow(grader, index, strict, found))
    return statistics_table(
        "accuracy",
        "How well each quality index matches the grades",
        rows,
        _ACCURACY,
        "Strict leaves out the two middle grades, and lenient counts each with the side that it "
        "leans to. The positive predictive value (PPV) is the share of flagged segments that were "
        "graded abnormal, and the negative one (NPV) the share of unflagged ones that were graded "
        "clean. The confidence intervals (CI) are by Wilson's method. They "
        "hold for this study's recordings, from which the segments were drawn, and are too narrow "
        "for other patients. The adaptive index lets an irregular rhythm pass on purpose, and the "
        "grades do not.",
    )


def _distribution_table(segments: Sequence[Graded]) -> Table:
    grades = _grades(segments)
    rows: list[list[Cell]] = []
    for index in _indexes(segments):
        flagged = _flagged(segments, index)
        for verdict, given in (("Flagged", flagged), ("Not flagged", ~flagged)):
            counts = [int(np.sum(given & (grades == grade))) for grade in Grade]
            rows.append([_INDEXES[index], verdict, *counts])
    return Table(
        "distribution",
        "Segments by consensus grade",
        [Column("Index"), Column("Verdict"), *(Column(grade.label, ",d") for grade in Grade)],
        rows,
        "The consensus is the median grade. Between two, it is the one nearer the middle.",
    )


class _TwoGraders(NamedTuple):
    """The grades of the segments that both have graded."""

    names: str
    first: IntArray
    second: IntArray

    @property
    def sides(self) -> tuple[IntArray, IntArray]:
        """Return each grader's grades as 1 for abnormal and 0 for clean."""
        first, second = self.first >= Grade.IRREGULAR, self.second >= Grade.IRREGULAR
        return first.astype(np.int64), second.astype(np.int64)

    def same_side_percent(self) -> float | None:
        return 100 * float(np.mean(np.equal(*self.sides))) if len(self.first) else None

    def kappa(self) -> ValueWithInterval:
        return cohen_kappa(*self.sides, levels=2)

    def weighted_kappa(self) -> ValueWithInterval:
        return cohen_kappa(self.first - 1, self.second - 1, levels=4)


_BETWEEN_GRADERS: Statistics[_TwoGraders] = [
    Statistic(heading="Graders", value=lambda two: two.names),
    Statistic(heading="n", label="Segments", format=",d", value=lambda two: len(two.first)),
    Statistic(
        heading="Same side (%)",
        label="Agree on clean or abnormal (%)",
        format=".1f",
        value=_TwoGraders.same_side_percent,
    ),
    *_with_interval("Kappa", _TwoGraders.kappa),
    *_with_interval("Weighted kappa", _TwoGraders.weighted_kappa),
]


def _grader_agreement_table(segments: Sequence[Graded], graders: Sequence[str]) -> Table:
    given = np.column_stack([_grades(segments, grader) for grader in graders])
    rows = []
    for i, j in combinations(range(len(graders)), 2):
        by_both = given[(given[:, i] > 0) & (given[:, j] > 0)]
        rows.append(_TwoGraders(f"{graders[i]} and {graders[j]}", by_both[:, i], by_both[:, j]))
    note = (
        "Cohen's kappa is agreement beyond chance, on clean against abnormal. The weighted kappa "
        "is on all four grades, with linear weights. The intervals are large-sample ones, and too "
        "narrow when few segments are abnormal."
    )
    shared = given[given.all(axis=1)] >= Grade.IRREGULAR
    if len(graders) > 2 and (overall := fleiss_kappa(shared)) is not None:
        note += f" Fleiss's kappa is {overall:z.2f} on the {len(shared):,} that everyone graded."
    return statistics_table("graders", "Agreement between graders", rows, _BETWEEN_GRADERS, note)


def _disagreements_table(segments: Sequence[Graded], limits: Thresholds) -> Table:
    wrong = [
        (segment, grade)
        for segment in segments
        if (grade := segment.consensus)
        and segment.reading.flagged("sai") != (grade >= Grade.IRREGULAR)
    ]
    return Table(
        "disagreements",
        "Where the published index and the consensus differ",
        [*map(Column, ("Patient", "At (h:mm:ss)", "Grade", "Flagged for"))],
        [
            [
                s.patient,
                elapsed(s.start_s),
                grade.label,
                _flag_reasons(s.reading, "sai", limits) or "nothing",
            ]
            for s, grade in wrong
        ],
        "" if wrong else "They differ on no segment.",
        links=[segment.link for segment, _ in wrong],
    )
