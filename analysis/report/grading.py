"""The results of a round of grading, as the blocks of a report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from analysis.beats.abnormality import Thresholds, reasons
from analysis.core.arrays import IntArray
from analysis.core.clock import elapsed
from analysis.core.wording import counted
from analysis.grading.grades import Grade, accuracy, cohen_kappa, consensus, fleiss_kappa
from analysis.grading.segments import Reading
from analysis.grading.thresholds import Sweep
from analysis.report.blocks import Block, Cell, Column, Table, Text
from analysis.report.threshold_effects import threshold_blocks

_INDEXES = {"sai": "Published index", "adaptive": "Adaptive index"}
_MEASURES = ("Sensitivity", "Specificity", "PPV", "NPV")
_PULSELESS = "mostly without beats"


@dataclass(frozen=True, kw_only=True)
class Graded:
    number: int
    patient: str
    record: str
    start_s: float
    """On the patient's time line."""
    link: str
    reading: Reading
    grades: Mapping[str, int]
    """By grader."""

    @property
    def consensus(self) -> Grade | None:
        return consensus(self.grades.values())


def grading_blocks(segments: Sequence[Graded], limits: Thresholds) -> Iterator[Block]:
    graders = _graders(segments)
    if not graders:
        yield Text("No segment was graded, so there is nothing to compare.", "warning")
        return
    yield from _summary(segments)
    yield _accuracy_table(segments, graders)
    yield _distribution(segments)
    if len(graders) > 1:
        yield _agreement(segments, graders)
    else:
        yield Text("Agreement between graders needs at least two of them.", "warning")
    sweep = Sweep([segment.reading for segment in segments], limits)
    yield from threshold_blocks(sweep, _grades(segments))
    yield _disagreements(segments, limits)


def segment_table(segments: Sequence[Graded], limits: Thresholds) -> Table:
    """Everything that the results are computed from, for a spreadsheet."""
    graders, indexes = _graders(segments), _indexes(segments)
    names = ["segment", "patient", "record", "start_s", "consensus"]
    names += [f"grade_by_{grader}" for grader in graders]
    names += [f"{index}_{what}" for index in indexes for what in ("flagged", "reasons")]

    def row(segment: Graded) -> Iterator[Cell]:
        yield from (segment.number, segment.patient, segment.record, segment.start_s)
        yield segment.consensus and int(segment.consensus)
        yield from map(segment.grades.get, graders)
        for index in indexes:
            yield from (int(segment.reading.flagged(index)), _why(segment.reading, index, limits))

    return Table("segments", "Segments", [*map(Column, names)], [[*row(s)] for s in segments])


def _graders(segments: Iterable[Graded]) -> list[str]:
    return sorted({grader for segment in segments for grader in segment.grades})


def _indexes(segments: Sequence[Graded]) -> list[str]:
    """Runs of the first release have only the published index."""
    return [index for index in _INDEXES if all(index in s.reading.flags for s in segments)]


def _grades(segments: Iterable[Graded], grader: str | None = None) -> IntArray:
    """One grader's, or else the consensus. Zero where there is none."""
    return np.array([(s.grades.get(grader) if grader else s.consensus) or 0 for s in segments])


def _flagged(segments: Iterable[Graded], index: str) -> np.ndarray:
    return np.array([segment.reading.flagged(index) for segment in segments])


def _why(reading: Reading, index: str, limits: Thresholds) -> str:
    return "; ".join([_PULSELESS] * reading.pulseless + reasons(reading.flags[index], limits))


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
        yield Text(
            "The adaptive index is not shown: some of the runs are older than it.", "warning"
        )


def _with_intervals(headings: Iterable[str]) -> Iterator[Column]:
    for heading in headings:
        yield Column(heading, ".2f")
        yield from (Column(f"{heading}, 95% CI", ".2f", interval=True), Column("", ".2f"))


def _accuracy_table(segments: Sequence[Graded], graders: Sequence[str]) -> Table:
    rows: list[list[Cell]] = []
    for grader in [None, *graders] if len(graders) > 1 else graders:
        grades = _grades(segments, grader)
        for index in _indexes(segments):
            for strict in (True, False):
                n, *estimates = accuracy(_flagged(segments, index), grades, strict=strict)
                names = [
                    grader or "The consensus",
                    _INDEXES[index],
                    "Strict" if strict else "Lenient",
                ]
                rows.append([*names, n, *(part for estimate in estimates for part in estimate)])
    return Table(
        "accuracy",
        "The indexes against the grades",
        [*map(Column, ("Grades", "Index", "Rule")), Column("n", ",d"), *_with_intervals(_MEASURES)],
        rows,
        "Strict leaves out the two middle grades, and lenient counts each with the side that it "
        "leans to. PPV is the share of flagged segments that were graded abnormal, and NPV the "
        "share of unflagged ones that were graded clean. The intervals (CI) are Wilson's. They "
        "hold for this study's recordings, from which the segments were drawn, and are too narrow "
        "for other patients. The adaptive index lets an irregular rhythm pass on purpose, and the "
        "grades do not.",
    )


def _distribution(segments: Sequence[Graded]) -> Table:
    grades = _grades(segments)
    rows: list[list[Cell]] = [
        [_INDEXES[index], verdict, *(int(np.sum(given & (grades == grade))) for grade in Grade)]
        for index in _indexes(segments)
        for flagged in [_flagged(segments, index)]
        for verdict, given in (("Flagged", flagged), ("Not flagged", ~flagged))
    ]
    return Table(
        "distribution",
        "Segments by consensus grade",
        [Column("Index"), Column("Verdict"), *(Column(grade.label, ",d") for grade in Grade)],
        rows,
        "The consensus is the median grade. Between two, it is the one nearer the middle.",
    )


def _agreement(segments: Sequence[Graded], graders: Sequence[str]) -> Table:
    given = np.column_stack([_grades(segments, grader) for grader in graders])
    rows: list[list[Cell]] = []
    for i, j in combinations(range(len(graders)), 2):
        both = given[given[:, [i, j]].all(axis=1)][:, [i, j]].T
        sides = (both >= Grade.IRREGULAR).astype(np.int64)
        same = 100 * float(np.mean(sides[0] == sides[1])) if both.size else None
        kappas = (*cohen_kappa(sides[0], sides[1], 2), *cohen_kappa(both[0] - 1, both[1] - 1, 4))
        rows.append([f"{graders[i]} and {graders[j]}", both.shape[1], same, *kappas])
    note = (
        "Cohen's kappa is agreement beyond chance, on clean against abnormal. The weighted kappa "
        "is on all four grades, with linear weights. The intervals are large-sample ones, and too "
        "narrow when few segments are abnormal."
    )
    shared = given[given.all(axis=1)] >= Grade.IRREGULAR
    if len(graders) > 2 and (overall := fleiss_kappa(shared)) is not None:
        note += f" Fleiss's kappa is {overall:z.2f} on the {len(shared):,} that everyone graded."
    columns = [Column("Graders"), Column("n", ",d"), Column("Same side (%)", ".1f")]
    columns += _with_intervals(("Kappa", "Weighted kappa"))
    return Table("graders", "Agreement between graders", columns, rows, note)


def _disagreements(segments: Sequence[Graded], limits: Thresholds) -> Table:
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
                _why(s.reading, "sai", limits) or "nothing",
            ]
            for s, grade in wrong
        ],
        "" if wrong else "They differ on no segment.",
        links=[segment.link for segment, _ in wrong],
    )
