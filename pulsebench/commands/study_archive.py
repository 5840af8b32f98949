"""`pulsebench export-study` and `pulsebench import-study`."""

from argparse import Namespace
from pathlib import Path

from analysis.core.errors import InputError
from analysis.io.single_record import local_file
from pulsebench.commands.console import progress_bar
from pulsebench.commands.site import start_django
from pulsebench.commands.verify import report_faults


def run(arguments: Namespace) -> int:
    """Import a study's archive or export one, according to which of the two commands was given."""
    start_django(arguments.data, migrate=True)
    if "archive" in arguments:
        return _import(arguments.archive, arguments.user)
    return _export(arguments.study, arguments.user, arguments.out)


def _export(name: str, username: str | None, out: Path) -> int:
    from webapp.archive.exporter import export_study
    from webapp.imports.local_import import find_study
    from webapp.storage.audit import Fault
    from webapp.storage.disk import written_whole

    _, study = find_study(name, username)
    if study is None:
        raise InputError(f"There is no study named {name}. Check its name, --user and --data.")
    if out.exists():
        raise InputError(f"{out} exists already, and is left as it is. Choose a new name.")
    faults: list[Fault] = []
    with written_whole(out, private=True) as archive:
        archive.writelines(export_study(None, study, faults.extend))
    if faults:
        outcome = f"{out} is INCOMPLETE. It holds what is sound of {study}."
        return report_faults(faults, outcome, "Check --data, and run `pulsebench verify`.")
    print(f"Exported {study} to {out}.")
    return 0


def _import(path: Path, username: str | None) -> int:
    from webapp.archive.importer import import_study
    from webapp.imports.local_import import find_user
    from webapp.storage.audit import Fault

    faults: list[Fault] = []
    with progress_bar("Importing") as progress:
        user = find_user(username)
        study = import_study(user, local_file(path), progress, on_faults=faults.extend)
    if faults:
        advice = "Run `pulsebench verify --rebuild` to make the derived ones again."
        return report_faults(faults, f"Imported what is sound of {study}.", advice)
    print(f"Imported {study}.")
    return 0
