"""`pulsebench manage`: Django's own commands."""

from django.core.management import execute_from_command_line

from pulsebench.commands.site import start_django


def run(words: list[str]) -> int:
    """Run one of Django's commands. `words` are the arguments that follow `manage`."""
    start_django(None, migrate=False)
    execute_from_command_line(["pulsebench manage", *words])
    return 0
