"""`pulsebench fetch`: a public cohort into a study, by the same steps as the PhysioNet pages."""

import sys
from argparse import Namespace

from analysis.core.errors import InputError
from analysis.core.wording import counted
from analysis.io.single_record import local_file
from pulsebench.arguments import table_answers
from pulsebench.commands.console import SOME_LEFT_OUT, progress_bar, warn
from pulsebench.commands.site import start_django

_NAMED_DATABASES = {
    "vitaldb": "vitaldb/1.0.0",
    "mimic3": "mimic3wdb-matched/1.0",
    "mimic4": "mimic4wdb/0.1.0",
}


def run(arguments: Namespace) -> int:
    """Scan the records, and once confirmed fetch, import and analyse those that are of use.

    Return `SOME_LEFT_OUT` if a file that was fetched could not be imported, or a job failed.
    """
    database = _NAMED_DATABASES.get(arguments.database, arguments.database)
    extract = local_file(arguments.reference) if arguments.reference else None
    start_django(arguments.data, migrate=True)
    from webapp.imports import physionet
    from webapp.imports.local_import import find_study
    from webapp.imports.physionet_client import checked_database
    from webapp.imports.physionet_selection import Selection, size_in_words
    from workers import cohort_fetch
    from workers.inline import run_study_jobs

    names = physionet.checked_names(checked_database(database), arguments.records)
    reference = physionet.reference_of(database, extract, table_answers(arguments))
    user, study = find_study(arguments.study, arguments.user)
    study = study or cohort_fetch.create_study(arguments.study, user)
    with progress_bar("Scanning") as progress:
        scan = cohort_fetch.finished_scan(study, database, names, reference, extract, progress)

    selection = Selection(scan, keep_all=arguments.keep_all)
    for record in selection.records:
        if record.left_out:
            print(f"{record.name} is left out. {record.left_out}")
    for record in selection.chosen:
        facts = (record.result["arterial"], record.result["output"], record.size)
        print(f"{record.name}: {', '.join(filter(None, facts))}")
    print(selection.headline, *selection.notes, selection.amount, sep="\n")
    records = [record.name for record in selection.chosen]
    if begun := physionet.unfinished_import(study, database, records, scan):
        arrived = sum(begun.files.values_list("received", flat=True))
        print(f"Of that, {size_in_words(arrived)} has already arrived.")
    sys.stdout.flush()
    if selection.excess:
        raise InputError(selection.excess)
    if not records or arguments.dry_run or not (arguments.yes or _confirmed()):
        print("Nothing was fetched.")
        return 0

    upload = physionet.start_import(study, user, database, records, scan)
    with progress_bar("Fetching") as progress:
        preview = cohort_fetch.read_upload(upload, progress)
    warn(warning for entry in preview["entries"] for warning in entry["warnings"])
    warn(preview["notes"])
    problems = [entry["problem"] for entry in preview["entries"] if entry["problem"]]
    for problem in problems:
        print(f"left out: {problem}", file=sys.stderr)
    if not preview["patients"]:
        raise InputError(
            f"Nothing could be imported. What was fetched waits in {study.name}, in the browser."
        )
    cohort_fetch.store_upload(upload)
    for patient in preview["patients"]:
        print(f"{patient['label']}: {counted(patient['reference_count'], 'reference point')}")
    print(f"Imported {counted(len(preview['patients']), 'patient')} into {study.name}.")
    with progress_bar("Analysing") as progress:
        failures = [] if arguments.no_wait else run_study_jobs(study, progress)
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return SOME_LEFT_OUT if problems or failures else 0


def _confirmed() -> bool:
    """Ask whether to fetch, or raise `InputError` if there is no terminal to ask at."""
    if not sys.stdin.isatty():
        raise InputError("Nothing was fetched. Check the amount above, then add --yes.")
    return input("Fetch and import this? [y/N] ").strip().lower() in ("y", "yes")
