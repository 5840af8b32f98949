import pytest

from tests.synthetic import write
from tests.webapp.conftest import Researcher
from webapp.accounts.roles import Role
from webapp.reviews.models import Review

# The method says the same throughout, so under "latest" it repeats the reference before.
PAIRS = """patient,time_s,reference,csai,flat
a,600,4,0,2
a,1200,5,0.1,2
a,1800,9,0,2
a,2400,6,0,2
b,600,3,0,1
b,1200,3.5,0.9,1
b,1800,2,0,1
"""


@pytest.fixture
def bob(ada):
    """A reviewer in ada's study."""
    colleague = Researcher("bob")
    ada.study.members.add(colleague.user, through_defaults={"role": Role.REVIEWER})
    return colleague


@pytest.fixture
def tabled(ada, tmp_path):
    """Patient a, from a table of pairs."""
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    return ada.study.patients.get(label="a")


@pytest.fixture
def start(ada):
    def started(patient, **view):
        assert ada.post("case-reviews", patient.pk, query=view, title="A rise").status_code == 302
        return Review.objects.first()

    return started


@pytest.fixture
def review(start, tabled):
    return start(tabled, calibration="latest")
