"""`pulsebench manage`: Django's own commands."""

from django.core.management import execute_from_command_line

from pulsebench.commands.site import open_site


def run(words: list[str]) -> int:
    """Run one of Django's commands. `words` are the arguments that follow `manage`."""
    open_site(None, migrate=False)
    execute_from_command_line(["pulsebench manage", *words])
    return 0
