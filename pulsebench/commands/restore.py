"""`pulsebench restore`: a backup into an empty installation, of any kind."""

from argparse import Namespace

from pulsebench.commands.console import progress_bar
from pulsebench.commands.site import explaining_faults, start_django


def run(arguments: Namespace) -> int:
    """Restore a backup, or with `--check` only verify it."""
    start_django(arguments.data, migrate=False)
    from webapp.server.backups.restoration import check, restore

    if arguments.check:
        with progress_bar("Checking") as progress:
            print(f"{arguments.archive} is whole. It holds {check(arguments.archive, progress)}.")
        return 0
    with explaining_faults(), progress_bar("Restoring") as progress:
        manifest = restore(arguments.archive, progress)
    print(f"Restored {manifest}. Everyone will have to sign in again.")
    return 0
