import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("jobs", "0003_no_resending"),
        ("records", "0006_events"),
    ]

    operations = [
        migrations.CreateModel(
            name="ChannelSet",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("folder", models.CharField(blank=True, max_length=200)),
                ("channels", models.JSONField(default=list)),
                ("warnings", models.JSONField(default=list)),
                (
                    "job",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.RESTRICT,
                        related_name="channel_set",
                        to="jobs.job",
                    ),
                ),
                (
                    "record",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="channel_set",
                        to="records.record",
                    ),
                ),
            ],
        ),
    ]
