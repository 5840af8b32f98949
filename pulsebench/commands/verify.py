"""`pulsebench verify`: every stored file against the database, while the server runs."""

import sys
from argparse import Namespace
from collections.abc import Collection

from analysis.core.errors import InputError
from analysis.core.wording import counted
from pulsebench.commands.console import progress_bar, warn
from pulsebench.commands.site import explaining_faults, start_django

INCOMPLETE = 1
"""The exit status of a command that did what it could, but met files that are not sound."""


def run(arguments: Namespace) -> int:
    """Check the stored files, and with `--rebuild` make the derived ones again."""
    if arguments.data and not arguments.data.is_dir():
        raise InputError(f"{arguments.data} is not a data folder. Check --data.")
    start_django(arguments.data, migrate=False)
    from webapp.server import schema
    from webapp.server.rebuilding import rebuild
    from webapp.server.unknown_studies import check_database_is_ours
    from webapp.server.verification import verify

    with explaining_faults():
        if not schema.applied_migrations():
            raise InputError("There is no database to verify. Check --data and DATABASE_URL.")
        warn(check_database_is_ours())
        start_django(arguments.data, migrate=True)
        with progress_bar("Verifying") as progress:
            audit = verify(progress)
        if audit.adopted:
            print(f"Recorded the first checksum of {counted(len(audit.adopted), 'file')}.")
        if arguments.rebuild and audit.faults:
            for outcome in rebuild(audit):
                print(outcome)
            with progress_bar("Verifying again") as progress:
                audit = verify(progress)
    if not audit.faults:
        print(f"Checked {counted(len(audit.files), 'file')}. None is missing or damaged.")
        return 0
    advice = "Copy them from a backup"
    if not arguments.rebuild:
        advice += ", or make the derived ones again with --rebuild"
    if len(audit.faults) == len(audit.files):
        advice = "This may be the wrong storage: check --data and the PULSEBENCH_S3 settings"
    checked = f"Checked {counted(len(audit.files), 'file')}."
    return report_faults(audit.faults.values(), checked, f"{advice}.")


def report_faults(faults: Collection[object], outcome: str, advice: str) -> int:
    """Print every faulty file and then what that means, and return the exit status."""
    for fault in faults:
        print(fault, file=sys.stderr)
    count = f"{counted(len(faults), 'file')} {'is' if len(faults) == 1 else 'are'}"
    print(f"pulsebench: {outcome} {count} missing or damaged. {advice}", file=sys.stderr)
    return INCOMPLETE
