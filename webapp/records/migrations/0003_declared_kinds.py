from django.db import migrations, models

import webapp.records.models


class Migration(migrations.Migration):
    dependencies = [("records", "0002_other_references")]

    operations = [
        migrations.AlterField(
            model_name="otherreference",
            name="kind",
            field=models.CharField(
                choices=webapp.records.models.secondary_kind_choices, max_length=10
            ),
        ),
    ]
