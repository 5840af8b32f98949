"""The app's configuration, which reserves the ids of binned rows after each migration."""

from django.apps import AppConfig
from django.db.models.signals import post_migrate


class StudiesConfig(AppConfig):
    name = "webapp.studies"

    def ready(self) -> None:
        from webapp.studies.id_sequences import reserve_ids

        post_migrate.connect(reserve_ids, sender=self)
