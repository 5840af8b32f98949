"""`pulsebench restore`: a backup into an empty installation, of any kind."""

from argparse import Namespace

from pulsebench.commands.console import progress_bar
from pulsebench.commands.site import explaining_faults, start_django
from pulsebench.commands.verify import report_faults


def run(arguments: Namespace) -> int:
    """Restore a backup, or with `--check` only verify it."""
    start_django(arguments.data, migrate=False)
    from webapp.server.backups.restoration import check, restore

    if arguments.check:
        with progress_bar("Checking") as progress:
            manifest = check(arguments.archive, progress)
        if manifest.faults:
            outcome = f"{arguments.archive} is INCOMPLETE. It holds {manifest}."
            return report_faults(manifest.faults, outcome, "The rest can be restored.")
        print(f"{arguments.archive} is whole. It holds {manifest}.")
        return 0
    with explaining_faults(), progress_bar("Restoring") as progress:
        manifest = restore(arguments.archive, progress)
    if manifest.faults:
        return report_faults(
            manifest.faults,
            f"Restored what is sound of {manifest}.",
            "Run `pulsebench verify --rebuild` to make the derived ones again.",
        )
    print(f"Restored {manifest}. Everyone will have to sign in again.")
    return 0
