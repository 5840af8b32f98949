"""A site with one of everything, in which every name that a user can give is markup and a formula.

Its pages are found by following links, so a new page is checked without being listed here.
"""

import html
import re
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

import pytest
from django.http import QueryDict
from django.test import Client
from django.urls import resolve, reverse

from analysis.grading.grades import Grade
from analysis.io.export import csv_bytes
from analysis.pipeline import Settings
from tests.synthetic import cohort_rows, pulses, write, write_record
from webapp.accounts.roles import Role
from webapp.archive.upload import announce_archive
from webapp.bin.entries import discard
from webapp.grading import rounds
from webapp.jobs.queue import enqueue
from webapp.records.models import Scan
from webapp.records.uploads import Announced
from webapp.reviews import comments, exclusions, share_links, workflow
from webapp.runs.scheduling import run_study

_LINK = re.compile(r'(?:href|hx-get|data-url|data-news)="([/?][^"]*)"')


def hostile(what):
    """A formula, a tag that Plotly too would obey, the end of an attribute, and a template."""
    return f'=<i>"zq%{{y}}{what}'


class Visit(NamedTuple):
    route: str
    address: str
    signed_in: bool
    response: object
    content: bytes


@pytest.fixture
def visits(ada, outsider, tmp_path, settings):
    settings.PHYSIONET_URL = "http://127.0.0.1/never-asked/"
    settings.MAIL_IS_SET = settings.SIGN_UP_IS_OPEN = True
    ada.user.is_superuser, ada.user.email = True, "ada@icu.example"
    ada.user.set_password("a-password")
    ada.user.save()
    ada.client.force_login(ada.user)
    ada.study.name = hostile("study")
    ada.study.save()
    ada.study.members.add(outsider.user)
    unlinked = [*_add_data(ada, tmp_path), *_add_rounds(ada)]
    public = _add_teamwork(ada, outsider.user)
    answers = [
        ada.post("members", ada.study.pk, role=Role.VIEWER, email="new@icu.example"),
        ada.post("change-account", outsider.user.pk, action="link"),
        ada.post("tokens", name=hostile("token")),
        ada.post("study-settings", ada.study.pk, name=hostile("rival"), version="stale"),
        ada.get("cohort", ada.study.pk, "ranking", methods=hostile("unknown")),
        ada.get("study", 0),
        outsider.get("accounts"),
    ]
    public += [urlsplit(answer.context["link"]).path for answer in answers[:2]]
    return [
        *(_visit(answer, signed_in=True) for answer in answers),
        *_crawl(ada.client, [*unlinked, reverse("studies")], signed_in=True),
        *_crawl(Client(), [*public, reverse("sign-in"), reverse("first-account")], signed_in=False),
    ]


def _add_data(ada, folder):
    study = ada.study
    run_study(study, ["liljestrand", "parlikar"], Settings())
    channels = [("ABP", pulses(500)), (hostile("channel"), pulses(500) / 4)]
    write_record(folder / "bed", "bed", channels, comment=f"# {hostile('comment')}")
    write(folder / "bed/co.csv", "time_s,co,wedge,sv\n100,4,9,60\n400,5,11,70\n480,4.5,14,65\n")
    ada.add(folder / "bed")
    bed = study.patients.get()
    study.patients.update(label=hostile("patient"))
    series = csv_bytes(["time_s", hostile("series")], ([t, 4 + t / 500] for t in range(0, 500, 20)))
    ada.add(write(folder / "series.csv", series), patient=bed.pk)
    names = ["patient", "time_s", "reference", "csai", hostile("column"), "liljestrand"]
    rows = (
        [hostile(p), t, r, t / 20_000, x["good"], x["map"]]
        for p, t, r, x in cohort_rows(12, each=4)
    )
    ada.add(write(folder / f"{hostile('file')}.csv", csv_bytes(names, rows)))
    for patient in study.patients.all():
        patient.attributes = {hostile("attribute"): hostile(f"value{patient.pk % 2}")}
        patient.save()
    discard(ada.user, study.patients.create(label=hostile("binned")))
    study.filters.create(name=hostile("filter"), conditions=["reference>4"])
    ada.post("frozen-list", study.pk, name=hostile("frozen"), query={"methods": hostile("column")})
    ada.post(
        "learn-combination",
        study.pk,
        name=hostile("combination"),
        query={"methods": [hostile("column"), "liljestrand"]},
    )

    write_record(folder / "next", "next", [(hostile("other"), pulses(30)), ("ABP", pulses(30))])
    write(folder / f"next/{hostile('junk')}.csv", f"{hostile('heading')},b\n1,{hostile('cell')}\n")
    upload = ada.send(folder / "next")
    scan = Scan.objects.create(
        study=study, database=hostile("database"), records=[], job=enqueue(study, "none", "Scan")
    )
    arrival = announce_archive(ada.user, [Announced(hostile("archive.zip"), 10)])
    reading = ada.announce({hostile("unread"): b"1"}).json()
    ada.client.put(f"{reading['files'][0]['url']}?offset=0", b"1")
    own = QueryDict(mutable=True)
    own.update({"methods": hostile("column"), "method": hostile("column")})
    return [
        upload.get_absolute_url(),
        ada.client.post(reading["finish"]).json()["page"],
        reverse("archive-upload", args=[arrival.upload_id]),
        scan.get_absolute_url(),
        f"{reverse('cohort', args=[study.pk, 'ranking'])}?{own.urlencode()}",
        bed.get_absolute_url(),
    ]


def _add_teamwork(ada, colleague):
    bed, view = ada.study.patients.get(label=hostile("patient")), QueryDict(mutable=True)
    view.setlist("methods", ["liljestrand", hostile("series")])
    exclusions.exclude_point(colleague, bed.references.last(), hostile("reason"))
    review = workflow.start_review(colleague, bed, hostile("title"), view)
    first = comments.add_comment(colleague, review, f"{hostile('comment')} @ada", start_s=50)
    comments.add_comment(ada.user, review, hostile("reply"), parent=first)
    exclusions.exclude_span(colleague, bed, 200, 220, hostile("reason"), review=review)
    workflow.assign(colleague, review, ada.user)
    workflow.decide(colleague, review, "exclude", hostile("rationale"))
    secret = share_links.share(ada.user, review, 7, hostile("link"))
    return [reverse("shared-review", args=[given]) for given in (secret, "ended")]


def _add_rounds(ada):
    """One that is being graded, and one with results."""
    found = [
        rounds.start_round(ada.user, ada.study, name=hostile("round"), size=3, seed=s)
        for s in (1, 2)
    ]
    for segment, grade in zip(found[1].segments.all(), Grade, strict=False):
        rounds.give_grade(ada.user, segment, grade)
    rounds.close_round(ada.user, found[1])
    return [round.get_absolute_url() for round in found]


def _visit(response, *, signed_in):
    request = response.wsgi_request
    route, address = request.resolver_match.url_name, request.get_full_path()
    return Visit(route, address, signed_in, response, response.getvalue())


def _crawl(client, waiting, *, signed_in):
    """Each route once for each of its names, such as a section's, and once for each start."""
    starts, seen = set(waiting), set()
    while waiting:
        address = waiting.pop(0)
        if (path := urlsplit(address).path).startswith("/static/"):
            continue
        match = resolve(path)
        kind = match.url_name, *(value for value in match.kwargs.values() if isinstance(value, str))
        if kind in seen and address not in starts:
            continue
        seen.add(kind)
        starts.discard(address)
        response = client.get(address)
        yield (visit := _visit(response, signed_in=signed_in))
        if response.status_code == 302:
            waiting.append(response.url)
        elif "html" in response["Content-Type"] and "Content-Disposition" not in response:
            links = _LINK.findall(visit.content.decode())
            waiting += [urljoin(path, html.unescape(link)) for link in links]
