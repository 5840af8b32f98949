"""A study as each released format exported it, from simulated pulses. Never write these again.

The frozen analysis has a stub for its report, which would be megabytes of Plotly.
"""

from pathlib import Path

from analysis.io.files import File
from webapp.accounts.models import User
from webapp.archive.importer import import_study
from webapp.reviews.models import Review
from webapp.stays.pairing import cached_pairs
from webapp.stays.stay import stays_of
from webapp.studies.removal import remove_study

ARCHIVE_1 = Path(__file__).with_name("archive1.zip")


def test_a_format_1_archive_opens(transactional_db):
    study = import_study(User.objects.create_user("ada"), File.at(ARCHIVE_1))

    pairs = cached_pairs(stays_of(study.patients.filter(label="bed1")), "thesis")
    review = Review.objects.get(patient__study=study)
    assert (study.patients.count(), study.simulated) == (4, True)
    assert pairs.reference.tolist() == [4, 4.4, 5]
    assert list(pairs.unused) == ["", "", "excluded: Slow"]
    assert (review.rationale, review.comments.count()) == ("The bolus was slow", 2)
    remove_study(study)
