"""The function that does each kind of job, by the task's name."""

from webapp.alerts.tallies import count_alerts
from webapp.archive.upload import import_archive
from webapp.cohorts.freezing import freeze_analysis
from webapp.cohorts.kept import compute_results
from webapp.imports.confirmation import import_upload
from webapp.imports.conversion import ingest_record
from webapp.imports.demo import simulate_demo
from webapp.imports.physionet import fetch_physionet, scan_physionet
from webapp.imports.proposal import read_upload
from webapp.jobs.execution import Work
from webapp.records.channel_sets import store_channels
from webapp.runs.execution import run_record

TASKS: dict[str, Work] = {
    "read_upload": read_upload,
    "import_upload": import_upload,
    "ingest_record": ingest_record,
    "run_record": run_record,
    "store_channels": store_channels,
    "simulate_demo": simulate_demo,
    "fetch_physionet": fetch_physionet,
    "scan_physionet": scan_physionet,
    "import_archive": import_archive,
    "count_alerts": count_alerts,
    "compute_results": compute_results,
    "freeze_analysis": freeze_analysis,
}
