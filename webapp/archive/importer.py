"""Making a new study of an archive, with all its rows or none."""

import contextlib
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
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
from webapp.archive.study_files import files_of
from webapp.archive.verification import MOST_JSON_BYTES, Archive, damaged, unpack
from webapp.cohorts.frozen_analyses import SECTIONS_FILE, frozen_sections
from webapp.cohorts.models import FrozenAnalysis
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.records.models import UploadFile
from webapp.runs.scheduling import options_of
from webapp.storage import checksums
from webapp.storage.audit import Audit, Fault
from webapp.storage.inventory import ORIGINAL
from webapp.studies import history
from webapp.studies.models import Patient, Study
from webapp.studies.removal import remove_study
from webapp.studies.rows import rows_in

_CASE_LINK = re.compile(r'"/cases/(?P<id>[0-9]+)/')  # as frozen analyses store it
_SHA256 = re.compile(r"[0-9a-f]{64}")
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
    on_faults: Callable[[list[Fault]], object] = lambda _: None,
) -> Study:
    """Create a study from an archive, and return it. If anything fails, nothing is left behind.

    `user` becomes the only member, in the transaction that `publishing` opens. Until then the study
    is marked as binned and has no member, so that nobody sees it and `discard_unclaimed` finds it
    after a crash. Files that are missing or damaged are left out, listed in the study's history
    and given to `on_faults`.
    """
    study = Study(binned_at=timezone.now())
    with storage.scratch() as work:
        archive = unpack(file, work, lambda share: progress(share / 2))
        try:
            faults = _load_and_check(study, archive, lambda share: progress(0.5 + share / 2))
            on_faults(faults)
            with publishing(study):
                _hand_over(user, study, archive, faults)
        except BaseException:
            for stored in Study.objects.filter(key=study.key):
                remove_study(stored)
            raise
    return study


def _load_and_check(study: Study, archive: Archive, progress: Progress) -> list[Fault]:
    """Store the archive's rows and sound files, check that they can be read, and return faults."""
    try:
        with transaction.atomic():
            ids = load_rows(archive, study)
        faults = _store_files(study, archive, ids, progress)
        # The results are not needed. These raise if what was loaded is malformed.
        options_of(study)
        with contextlib.suppress(*([InputError] if faults else [])):  # they miss the lost files
            report_context(StudyReading(study), AnalysisParameters.from_query(QueryDict()))
            for frozen in study.frozen.all():
                frozen_sections(frozen)
        return faults
    except _MALFORMED as error:
        if isinstance(error, InputError) and str(error).startswith(archive.name):
            raise
        raise damaged(archive.name, "what it holds does not make a study") from None


def _store_files(study: Study, archive: Archive, ids: Ids, progress: Progress) -> list[Fault]:
    """Move the archive's sound files into storage, and return the faults of the others.

    Each must go to a folder that one of the study's rows names.
    """
    names = [name for name in archive.files if name.startswith(FILES)]
    files = {_key_of(study, name, ids): archive.files[name] for name in names}
    lost = {_key_of(study, name, ids): fault for name, fault in archive.faults.items()}
    named = files_of(study, {model: rows_in(study, model) for model in archived_models()})
    audit = Audit(named, [*files, *lost], lambda key: files[key].fetch().open("rb"))
    folders = {checksums.split_key(file.key)[0] for file in named if file.label != ORIGINAL}
    frozen = set(rows_in(study, FrozenAnalysis).values_list("folder", flat=True))
    recorded = {}
    for done, (key, file) in enumerate(files.items()):
        progress(done / len(files))
        folder, inside = checksums.split_key(key)
        if len(inside.encode()) > 200 or (key not in audit.files and folder not in folders):
            raise damaged(archive.name, f"{quoted(file.name)} does not belong in it")
        audit.check(key)
        if key not in audit.faults:
            if folder in frozen and inside == SECTIONS_FILE:
                _relink(file.fetch(), ids[Patient])
            recorded[key] = storage.save(key, file.fetch())
        file.fetch().unlink()
    for key, fault in lost.items():
        audit.add_fault(key, fault.problem)
        audit.faults.setdefault(key, replace(fault, key=key, owner=f"study “{study.name}”"))
        if _SHA256.fullmatch(fault.sha256):  # so that a rebuilt file can be recognised
            recorded[key] = checksums.Checksum(fault.sha256, None)
    checksums.record(
        {key: found for key, found in recorded.items() if checksums.split_key(key)[0] in folders}
    )
    return list(audit.faults.values())


def _key_of(study: Study, name: str, ids: Ids) -> str:
    """Return the key on this server of a file of the archive."""
    _, kind, unique, inside = name.split("/", 3)
    if old := re.fullmatch(r"originals/([0-9]+)", inside):
        inside = f"originals/{ids[UploadFile].get(int(old[1]))}"
    return f"{study.folder}/{kind}/{unique}/{inside}"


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


def _hand_over(user: User | None, study: Study, archive: Archive, faults: list[Fault]) -> None:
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
    if faults:
        origin["Missing or damaged"] = list(map(str, faults))
    history.note(user, study, "imported", f"the study from {archive.name}", after=origin)
