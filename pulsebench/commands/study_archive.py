"""`pulsebench export-study` and `pulsebench import-study`."""

from argparse import Namespace
from pathlib import Path

from analysis.core.errors import InputError
from analysis.io.single_record import local_file
from pulsebench.commands.console import progress_bar
from pulsebench.commands.site import start_django


def run(arguments: Namespace) -> int:
    """Import a study's archive or export one, according to which of the two commands was given."""
    start_django(arguments.data, migrate=True)
    if "archive" in arguments:
        _import(arguments.archive, arguments.user)
    else:
        _export(arguments.study, arguments.user, arguments.out)
    return 0


def _export(name: str, username: str | None, out: Path) -> None:
    from webapp.archive.exporter import export_study
    from webapp.imports.local_import import find_study

    _, study = find_study(name, username)
    if study is None:
        raise InputError(f"There is no study named {name}. Check its name, --user and --data.")
    with out.open("xb") as archive:
        try:
            archive.writelines(export_study(None, study))
        except BaseException:
            archive.close()
            out.unlink()
            raise
    print(f"Exported {study} to {out}.")


def _import(path: Path, username: str | None) -> None:
    from webapp.archive.importer import import_study
    from webapp.imports.local_import import find_user

    with progress_bar("Importing") as progress:
        study = import_study(find_user(username), local_file(path), progress)
    print(f"Imported {study}.")
