"""Making a new study of an archive, all of it or none."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from django.core.exceptions import SuspiciousOperation, ValidationError
from django.db import DataError, IntegrityError, transaction
from django.http import QueryDict
from django.urls import reverse
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.core.wording import quoted
from analysis.io.files import File
from webapp import storage
from webapp.accounts.models import User
from webapp.archive.layout import FILES, archived_models
from webapp.archive.row_loader import Ids, load_rows
from webapp.archive.verification import MOST_JSON_BYTES, Archive, damaged, unpack
from webapp.cohorts.frozen_analyses import SECTIONS_FILE, frozen_sections
from webapp.cohorts.models import FrozenAnalysis
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.records.models import Upload, UploadFile
from webapp.runs.scheduling import options_of
from webapp.studies import history
from webapp.studies.models import Patient, Study
from webapp.studies.removal import remove_study
from webapp.studies.rows import columns_of, rows_in

_CASE_LINK = re.compile(r'"/cases/(?P<id>[0-9]+)/')  # as frozen analyses store it
_MALFORMED = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    ValidationError,
    IntegrityError,
    DataError,
    SuspiciousOperation,
    FileNotFoundError,
    FileExistsError,
    IsADirectoryError,
    NotADirectoryError,
)


def import_study(
    user: User | None,
    file: File,
    progress: Progress = lambda _share: None,
    publishing: Callable[[Study], AbstractContextManager[object]] = lambda _: transaction.atomic(),
) -> Study:
    """Create a study from an archive, and return it. If anything fails, nothing is left behind.

    `user` becomes the only member, in the transaction that `publishing` opens. Until then the study
    is marked as binned and has no member, so that nobody sees it and `discard_unclaimed` finds it
    after a crash.
    """
    study = Study(binned_at=timezone.now())
    with storage.scratch() as work:
        archive = unpack(file, work, lambda share: progress(share / 2))
        try:
            _load_and_check(study, archive, lambda share: progress(0.5 + share / 2))
            with publishing(study):
                _hand_over(user, study, archive)
        except BaseException:
            for stored in Study.objects.filter(key=study.key):
                remove_study(stored)
            raise
    return study


def _load_and_check(study: Study, archive: Archive, progress: Progress) -> None:
    """Store the archive's rows and files, and check that they make a study that can be read."""
    try:
        with transaction.atomic():
            ids = load_rows(archive, study)
        _store_files(study, archive, ids, progress)
        # The results are not needed. These raise if what was loaded is malformed.
        options_of(study)
        report_context(StudyReading(study), AnalysisParameters.from_query(QueryDict()))
        for frozen in study.frozen.all():
            frozen_sections(frozen)
    except _MALFORMED as error:
        if isinstance(error, InputError) and str(error).startswith(archive.name):
            raise
        raise damaged(archive.name, "what it holds does not make a study") from None


def _store_files(study: Study, archive: Archive, ids: Ids, progress: Progress) -> None:
    """Move the archive's files into storage.

    Each must go to a folder that one of the study's rows names, and each such folder must get one.
    """
    files = {name: file for name, file in archive.files.items() if name.startswith(FILES)}
    folders = _folders(study)
    originals = {row.key for row in rows_in(study, UploadFile).select_related("upload")}
    frozen = set(rows_in(study, FrozenAnalysis).values_list("folder", flat=True))
    unfilled = folders | originals
    for done, (name, file) in enumerate(files.items()):
        progress(done / len(files))
        _, kind, unique, inside = name.split("/", 3)
        folder = f"{study.folder}/{kind}/{unique}"
        if old := re.fullmatch(r"originals/([0-9]+)", inside):
            inside = f"originals/{ids[UploadFile].get(int(old[1]))}"
        key = f"{folder}/{inside}"
        if key not in originals and (folder not in folders or len(inside.encode()) > 200):
            raise damaged(archive.name, f"{quoted(name)} does not belong in it")
        if folder in frozen and inside == SECTIONS_FILE:
            _relink(file.fetch(), ids[Patient])
        storage.save(key, file.fetch())
        file.fetch().unlink()
        unfilled -= {folder, key}
    if unfilled:
        raise damaged(archive.name, "some of its rows have no files")


def _folders(study: Study) -> set[str]:
    return {
        folder
        for model in archived_models()
        if model is not Upload and any(column.name == "folder" for column in columns_of(model))
        for folder in rows_in(study, model).exclude(folder="").values_list("folder", flat=True)
    }


def _relink(sections: Path, patient_ids: dict[int, int]) -> None:
    """Rewrite a frozen analysis's links to cases with the patients' new ids.

    It links its points to cases by id, and the old ids could be someone else's here.
    """
    if sections.stat().st_size > MOST_JSON_BYTES:
        raise ValueError(sections)

    def new_link(link: re.Match[str]) -> str:
        return '"' + reverse("case", args=[patient_ids.get(int(link["id"]), 0)])

    relinked = _CASE_LINK.sub(new_link, sections.read_text(encoding="utf-8"))
    sections.write_text(relinked, encoding="utf-8")


def _hand_over(user: User | None, study: Study, archive: Archive) -> None:
    """Take the study out of the bin, make the user its owner, and note where it came from."""
    study.binned_at = None
    study.save(update_fields=["binned_at"])
    if user:
        study.members.add(user)
    origin = {
        "Exported": archive.manifest.get("exported_at"),
        "By Pulsebench": archive.manifest.get("pulsebench"),
        "Members there": archive.manifest["members"],
    }
    history.note(user, study, "imported", f"the study from {archive.name}", after=origin)
