"""Looking at a page changes nothing that a study holds."""

import re

from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.webapp.sample_study import address_of, all_routes
from webapp.api.tokens import issue_token
from webapp.runs.models import PairedWindow

CACHES = {"runs_pairedwindow"}
BOOKKEEPING = {"django_session", "api_token"}
BY_ROUTE = {
    "alerts": {"jobs_job"},  # it asks for the job that counts them
    "review": {"reviews_notice"},  # it marks the reader's notices as read
    "review-news": {"reviews_notice"},
}


def tables_written(queries):
    statements = (
        re.match(r'(?:INSERT.*? INTO|UPDATE|DELETE FROM) "(\w+)"', q["sql"]) for q in queries
    )
    return {statement[1] for statement in statements if statement}


def test_no_get_request_writes_more_than_a_cache_or_its_own_bookkeeping(ada, sample_study):
    headers = {"Authorization": f"Bearer {issue_token(ada.user, 'The walk')}"}
    written = {}

    for route in all_routes():
        if "GET" in route.callback.rules:
            PairedWindow.objects.all().delete()
            with CaptureQueriesContext(connection) as queries:
                ada.client.get(address_of(route, sample_study), headers=headers).getvalue()
            written[route.name] = tables_written(queries) - BOOKKEEPING

    unexpected = {
        name: tables - CACHES - BY_ROUTE.get(name, set()) for name, tables in written.items()
    }
    assert {name: tables for name, tables in unexpected.items() if tables} == {}
    assert written["cohort"] == CACHES
    assert written["alerts"] == {"jobs_job"}
