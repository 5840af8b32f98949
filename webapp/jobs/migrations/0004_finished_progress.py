"""The finished jobs of studies that were imported from an archive had a progress of 0."""

from typing import Any

from django.db import migrations


def complete(apps: Any, _editor: Any) -> None:
    apps.get_model("jobs", "Job").objects.filter(state="done", progress=0).update(progress=1)


class Migration(migrations.Migration):
    dependencies = [("jobs", "0003_no_resending")]

    operations = [migrations.RunPython(complete, migrations.RunPython.noop)]
