"""A study with one of everything, made from simulated pulses, and an address for every route."""

import numpy as np
from django.http import QueryDict
from django.urls import URLResolver, get_resolver, reverse
from django.utils import timezone

from analysis.evaluation.combination.model import Combination
from analysis.pipeline import Settings
from tests.synthetic import pulses, write, write_record
from webapp.accounts.roles import Role
from webapp.alerts.models import AlertRules
from webapp.archive.upload import announce_archive
from webapp.bin.entries import discard
from webapp.combinations.store import save
from webapp.grading import rounds
from webapp.jobs.queue import cancel, enqueue
from webapp.records.models import Scan
from webapp.records.uploads import Announced
from webapp.reviews import comments, exclusions, share_links, workflow
from webapp.runs.scheduling import run_study
from webapp.studies import members
from webapp.studies.models import Study


def all_routes(resolver=None):
    return [
        route
        for entry in (resolver or get_resolver()).url_patterns
        for route in (all_routes(entry) if isinstance(entry, URLResolver) else [entry])
    ]


def address_of(route, arguments):
    """A new kind of argument fails here, until `fill_study` makes one."""
    own = arguments | arguments.get(route.name, {})
    return reverse(route.name, kwargs={name: own[name] for name in route.pattern.converters})


def fill_study(ada, folder):
    """Returns each argument of a route by name, and by a route's name those that are its own."""
    bea = ada.colleague("bea", Role.REVIEWER)
    arguments = _data(ada, folder / "sample")
    patient = ada.study.patients.get(pk=arguments["patient_id"])
    return arguments | _reviews(ada, bea, patient) | _grading(ada, bea) | _administration(ada, bea)


def _data(ada, folder):
    study, rng = ada.study, np.random.default_rng(1)
    beats = [
        pulses(period_s, period_s=period_s, systolic=systolic)
        for period_s, systolic in zip(
            rng.choice([0.8, 0.84, 0.88], 200), rng.uniform(116, 124, 200), strict=True
        )
    ]
    write_record(folder, "bed1", np.concatenate(beats))
    write(folder / "co.csv", "patient,time_s,co\nbed1,70,4\nbed1,110,4.4\nbed1,160,5\n")
    write(folder / "own.csv", "patient,time_s,monitor\nbed1,60,4.1\nbed1,100,4.2\nbed1,150,4.9\n")
    pairs = (
        f"t{p},{600 * i},{4 + i + p / 4},{40 + 9 * i + p * i}\n"
        for p in (1, 2, 3)
        for i in (1, 2, 3)
    )
    write(folder / "pairs.csv", "patient,time_s,reference,mine\n" + "".join(pairs))
    run_study(study, ["liljestrand", "parlikar"], Settings())
    ada.add(folder)
    study.patients.update(simulated=True)
    patient = study.patients.get(label="bed1")
    record = patient.records.get()
    ada.post("frozen-list", study.pk, name="Frozen", query={"methods": "mine"})
    scan = Scan.objects.create(
        study=study, records=[], job=enqueue(study, "scan_physionet", "Scan")
    )
    cancel(study.jobs.all())
    AlertRules.objects.create(study=study, rules={})
    combination = Combination(
        weights={"mine": 0.5}, penalty=1, pairs=9, learned_on=[], simulated=True
    )
    return {
        "study_id": study.pk,
        "patient_id": patient.pk,
        "record_id": record.pk,
        "run_id": record.runs.get().pk,
        "job_id": record.job_id,
        "upload_id": record.upload_id,
        "file_id": record.upload.files.first().pk,
        "point_id": patient.references.first().pk,
        "other_id": patient.other_references.create(kind="sv", time_s=100, value=60).pk,
        "event_id": patient.events.create(start_s=90, end_s=120, label="500 mL fluid").pk,
        "filter_id": study.filters.create(name="Some", conditions=["reference>1"]).pk,
        "frozen_id": study.frozen.get().pk,
        "combination_id": save(ada.user, study, "Mine", combination).pk,
        "scan_id": scan.pk,
        "section_id": "population",
        "table_id": "population",
        "name": "pairs.csv",
        "method_id": "parlikar",
        "kind_id": "sv",
        "other-table": {"table_id": "unused-sv"},
    }


def _reviews(ada, bea, patient):
    review = workflow.start_review(
        ada.user, patient, "A rise", QueryDict("methods=liljestrand&methods=monitor")
    )
    comment = comments.add_comment(bea.user, review, "@ada look", point=review.points.last())
    comments.edit_comment(bea.user, comment, "@ada look at this")
    comments.add_comment(ada.user, review, "I see it", parent=comment)
    exclusion = exclusions.exclude_point(bea.user, patient.references.last(), "Slow", review=review)
    exclusions.exclude_span(ada.user, patient, 1, 2, "Flush", review=review)
    workflow.decide(bea.user, review, "exclude", "The bolus was slow")
    return {
        "review_id": review.pk,
        "comment_id": comment.pk,
        "exclusion_id": exclusion.pk,
        "secret": share_links.share(ada.user, review, 7),
        "link_id": review.links.get().pk,
    }


def _grading(ada, bea):
    closed, still_open = (rounds.start_round(ada.user, ada.study, "Round", 2, n) for n in (1, 2))
    for grader in (ada, bea):
        for segment in closed.segments.all():
            rounds.give_grade(grader.user, segment, 4)
    rounds.close_round(ada.user, closed)
    return {
        "round_id": still_open.pk,
        "number": 1,
        "round-table": {"round_id": closed.pk, "table_id": "segments"},
    }


def _administration(ada, bea):
    study = ada.study
    discard(ada.user, study.filters.create(name="Old", conditions=["reference>2"]))
    binned = Study.objects.create(name="Binned", binned_at=timezone.now())
    binned.members.add(ada.user)
    return {
        "invitation": {"secret": members.invite(ada.user, study, Role.VIEWER)},
        "invitation_id": study.invitations.get().pk,
        "member_id": study.membership_set.get(user=bea.user).pk,
        "entry_id": study.bin.get().pk,
        "binned_id": binned.pk,
        "archive_id": announce_archive(ada.user, [Announced("study.zip", 10)]).upload_id,
        "token_id": ada.user.tokens.create(name="A script", digest="none").pk,
        "user_id": bea.user.pk,
        "uidb64": "nobody",
        "token": "not-a-token",
    }
