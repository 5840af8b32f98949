"""`pulsebench backup`: the database and the files in one archive, while the server runs."""

from argparse import Namespace

from analysis.core.errors import InputError
from pulsebench.commands.console import progress_bar, warn
from pulsebench.commands.site import explaining_faults, start_django
from pulsebench.commands.verify import report_faults


def run(arguments: Namespace) -> int:
    if arguments.data and not arguments.data.is_dir():
        raise InputError(f"{arguments.data} is not a data folder. Check --data.")
    start_django(arguments.data, migrate=False)
    from webapp.server.backups.creation import back_up
    from webapp.server.unknown_studies import check_database_is_ours

    with explaining_faults():
        warn(check_database_is_ours())
        with progress_bar("Backing up") as progress:
            manifest = back_up(arguments.archive, progress)
    if not any(app == "operations" for app, _ in manifest.migrations):
        warn(["This database is the first release's. Its backup is whole if its server was idle."])
    if manifest.faults:
        return report_faults(
            manifest.faults,
            f"{arguments.archive} is INCOMPLETE. It holds {manifest}.",
            "Check that --data is the server's folder, and run `pulsebench verify`.",
        )
    print(f"Wrote {arguments.archive}, with {manifest}.")
    return 0
