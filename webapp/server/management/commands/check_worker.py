"""A command that tells, by its exit status, whether a worker is alive on this machine."""

import socket

from django.core.management import BaseCommand, CommandError

from webapp.jobs.queue import live_workers


class Command(BaseCommand):
    help = "Exits with 0 if a worker on this machine has reported lately."
    requires_system_checks = []

    def handle(self, **_: object) -> None:
        if not live_workers().filter(name__startswith=f"{socket.gethostname()}:").exists():
            raise CommandError("No worker on this machine has reported lately.")
