"""A study of simulated patients, imported the way a user's files are."""

from django.db import transaction

from analysis.estimators.registry import registry
from analysis.io.files import File
from analysis.simulation.patients import DEMO_HOURS, DEMO_PATIENTS, DEMO_SEED, simulate_cohort
from webapp import storage
from webapp.accounts.models import User
from webapp.imports.confirmation import store_plan
from webapp.imports.proposal import propose
from webapp.jobs.execution import Attempt
from webapp.records.models import Upload
from webapp.records.uploads import add_local_files, change_state, create_upload, open_bundle
from webapp.studies.models import Study


@transaction.atomic
def start_demo(user: User) -> Study:
    """Create the user's demo study, and queue the job that fills it."""
    study = Study.objects.create(
        name="Demo with simulated patients", run_options={"methods": list(registry())}
    )
    study.members.add(user)
    change_state(
        create_upload(study, user), Upload.State.IMPORTING, "simulate_demo", "Simulating patients"
    )
    return study


def simulate_demo(attempt: Attempt) -> None:
    """Do the job that simulates the demo's patients and imports their files."""
    upload = attempt.job.upload
    with storage.scratch() as work:
        paths = simulate_cohort(
            work / "demo",
            patients=DEMO_PATIENTS,
            hours=DEMO_HOURS,
            seed=DEMO_SEED,
            progress=lambda share: attempt.progress(0.8 * share),
        )
        add_local_files(upload, map(File.at, paths))
        proposal = propose(
            upload.study, open_bundle(upload, work), {}, lambda s: attempt.progress(0.8 + 0.2 * s)
        )
    with attempt.publishing():
        store_plan(upload, proposal.plan, {})
