import csv
import io
import re

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from tests.synthetic import write
from webapp.accounts.roles import Role
from webapp.api import studies as study_operations
from webapp.api.models import Token
from webapp.api.tokens import issue_token
from webapp.jobs.models import Job


class Script:
    """Calls the API as a program would: with a token, and with no cookie."""

    def __init__(self, user):
        self.headers = {"Authorization": f"Bearer {issue_token(user, 'Tests')}"}

    def send(self, method, path, body=None, **query):
        call = getattr(Client(enforce_csrf_checks=True, raise_request_exception=False), method)
        sent = {} if body is None else {"data": body, "content_type": "application/json"}
        return call(f"/api/v1{path}", headers=self.headers, query_params=query, **sent)

    def __call__(self, method, path, body=None, **query):
        response = self.send(method, path, body, **query)
        assert response.status_code < 300, response.text
        return response.json() if response.content else None

    def items(self, path, **query):
        return self("get", path, **query)["items"]

    def error(self, method, path, body=None, **query):
        response = self.send(method, path, body, **query)
        assert response.json().keys() == {"error"}
        assert response.json()["error"].keys() == {"code", "message", "fields"}
        return response.json()["error"] | {"status": response.status_code}

    def upload(self, study, folder):
        """Up to the reading."""
        files = [{"name": path.name, "size": path.stat().st_size} for path in folder.iterdir()]
        plan = self("post", f"/studies/{study.pk}/uploads", {"files": files})
        for file in plan["files"]:
            address = f"/uploads/{plan['id']}/files/{file['id']}"
            self("put", address, (folder / file["name"]).read_bytes())
        self("post", f"/uploads/{plan['id']}/read")
        return f"/uploads/{plan['id']}"


@pytest.fixture
def api(ada):
    return Script(ada.user)


def test_a_token_is_shown_once_stored_hashed_and_revoked_only_by_its_owner(ada, outsider):
    secret = re.search(r"pulsebench_[\w-]{43}", ada.post("tokens", name="Laptop").text)[0]
    token, script = Token.objects.get(), Client(headers={"Authorization": f"Bearer {secret}"})

    assert secret not in ada.text("tokens") + str(Token.objects.values().get())
    assert outsider.post("revoke-token", token.pk).status_code == 404
    assert script.get("/api/v1/studies").status_code == 200
    assert script.get(reverse("studies")).status_code == 302
    ada.post("revoke-token", token.pk)
    assert script.get("/api/v1/studies").status_code == 401


def test_neither_a_session_nor_a_deactivated_users_token_opens_it(ada, api):
    assert ada.client.get("/api/v1/studies").status_code == 401
    ada.user.is_active = False
    ada.user.save()

    assert api.error("get", "/studies")["code"] == "unauthorized"


def test_the_schema_is_public_and_whole_and_there_is_no_page_of_docs(db, client):
    response = client.get("/api/v1/openapi.json")
    schema = response.json()
    operations = [each for path in schema["paths"].values() for each in path.values()]

    assert all(each["security"] == [{"PersonalToken": []}] for each in operations)
    assert set(re.findall(r'#/components/schemas/(\w+)"', response.text)) <= set(
        schema["components"]["schemas"]
    )
    assert schema["paths"]["/api/v1/studies/{study_id}"]["delete"]["x-role"] == "owner"
    assert client.get("/api/v1/docs").status_code == 404


def test_every_error_has_one_shape(ada, api, outsider, monkeypatch):
    study, other = f"/studies/{ada.study.pk}", f"/studies/{outsider.study.pk}"
    cases = [
        (404, "get", "/nowhere"),
        (404, "get", "/studies/"),
        (404, "get", f"/studies/{10**30}"),
        (404, "patch", other, {"wrong": 1}),
        (405, "put", "/studies"),
        (405, "post", "/openapi.json"),
        (400, "post", "/studies", b"{"),
        (422, "post", "/studies", b""),
        (422, "post", "/studies", [1]),
        (422, "post", "/studies", {"name": " "}),
        (422, "post", "/studies", {"name": "a\0"}),
        (400, "post", "/studies", b'{"name": "\\ud800"}'),
        (422, "post", f"{study}/patients", b'{"label": "a", "age": NaN}'),
        (422, "post", f"{study}/patients", {"label": "a", "age": True}),
        (400, "post", f"{study}/runs", {"methods": ["none_such"]}),
        (422, "post", f"{study}/runs", {"thresholds": {"none_such": 1}}),
        (400, "post", f"{study}/uploads", {"files": []}),
    ]
    for status, *request in cases:
        assert api.error(*request)["status"] == status, request
    assert api.error("patch", study, {"nme": "a"})["fields"].keys() == {"nme"}
    assert api.error("get", "/studies", limit=1001)["fields"].keys() == {"limit"}
    assert api.error("get", f"{study}/pairs", max_cSAI=1)["fields"].keys() == {"max_cSAI"}
    assert set(api.send("put", "/studies")["Allow"].split(", ")) == {"GET", "POST"}

    outsider.study.members.add(ada.user, through_defaults={"role": Role.EDITOR})
    assert "role of owner" in api.error("patch", other, {"wrong": 1})["message"]
    monkeypatch.setattr(study_operations, "visible", None)
    assert api.error("get", "/studies")["code"] == "server_error"


def test_lists_are_paged_in_a_fixed_number_of_queries(ada, api):
    path, counts = f"/studies/{ada.study.pk}/patients", []
    for label in "abcde":
        api("post", path, {"label": label})
        with CaptureQueriesContext(connection) as queries:
            page = api("get", path, limit=3, offset=0 if label < "e" else 3)
        counts.append(len(queries))

    assert ([item["label"] for item in page["items"]], page["count"]) == (["d", "e"], 5)
    assert len(set(counts)) == 1


def test_changes_reach_the_history_and_deletions_the_bin(ada, api):
    study = api("post", "/studies", {"name": "Sepsis"})
    path = f"/studies/{study['id']}"
    patient = api("post", f"{path}/patients", {"label": "7", "age": 61, "sex": "F"})
    edited = api("patch", f"/patients/{patient['id']}", {"age": None})
    api("delete", f"/patients/{patient['id']}")

    assert (study["role"], edited["age"], edited["sex"]) == ("owner", None, "F")
    assert api.items(f"{path}/patients") == []
    changes = ada.user.studies.get(name="Sepsis").changes
    assert (changes.count(), changes.get(action="changed").before) == (4, {"Age (years)": 61})
    assert api("patch", path, {"name": "Shock"})["name"] == "Shock"
    api("delete", path)
    assert [found["id"] for found in api.items("/studies")] == [ada.study.pk]


@pytest.mark.parametrize(
    ("kind", "point", "field"),
    [("references", {"co": 5}, "co"), ("other-references", {"kind": "wedge", "value": 5}, "value")],
)
def test_points_are_checked_as_on_the_page_and_a_stale_edit_is_told(ada, api, kind, point, field):
    patient = f"/patients/{ada.study.patients.create(label='7').pk}"
    added = api("post", f"{patient}/{kind}", point | {"time_s": 100.25})
    path = f"/{kind}/{added['id']}"

    assert api.error("patch", path, {field: 5000})["fields"].keys() == {field}
    api("patch", path, {field: 6, "version": added["version"]})
    assert api.error("patch", path, {field: 7, "version": added["version"]})["status"] == 409
    api("post", f"{patient}/exclusions", {"start_s": 90, "end_s": 95, "reason": "flush"})
    (found,) = api.items(f"{patient}/{kind}")
    assert (found["time_s"], found[field], found["why_excluded"]) == (100.25, 6, "flush")
    api("delete", path)
    assert api.items(f"{patient}/{kind}") == []


def test_an_upload_with_a_question_is_imported_only_once_that_is_answered(ada, api, files):
    write(files / "co.csv", "time,co\n2,4\n13,5.5\n")
    upload = api.upload(ada.study, files)
    assert api.error("post", f"{upload}/confirm")["status"] == 409
    ada.work()

    (asking,) = (file for file in api("get", upload)["preview"]["files"] if file["problem"])
    assert "min" in asking["choices"][asking["question"]]
    assert "co.csv" in api.error("post", f"{upload}/confirm")["message"]
    for wrong in ({"time_unit": "weeks"}, {"timeunit": "min"}):
        assert api.error("post", f"{upload}/answers", {"files": {"co.csv": wrong}})["status"] == 422
    api("post", f"{upload}/answers", {"files": {"co.csv": {asking["question"]: "min"}}})
    ada.work()
    api("post", f"{upload}/confirm")
    ada.work()

    (patient,) = api.items(f"/studies/{ada.study.pk}/patients", label="bed4")
    assert [p["time_s"] for p in api.items(f"/patients/{patient['id']}/references")] == [120, 780]
    assert patient["records"][0]["duration_s"] == 900
    assert [u["state"] for u in api.items(f"/studies/{ada.study.pk}/uploads")] == ["imported"]
    assert api.error("delete", upload)["status"] == 409


def test_pieces_may_be_repeated_but_not_skipped(ada, api):
    plan = api("post", f"/studies/{ada.study.pk}/uploads", {"files": [{"name": "a", "size": 6}]})
    upload = f"/uploads/{plan['id']}"
    file = f"{upload}/files/{plan['files'][0]['id']}"

    assert [api("put", file, b"ab")["received"] for _ in range(2)] == [2, 2]
    assert "starts at 2" in api.error("put", file, b"ef", offset=4)["message"]
    assert "did not arrive whole" in api.error("post", f"{upload}/read")["message"]
    api("delete", upload)
    assert ada.stored_files() == []


def test_results_are_the_pages_downloads(ada, api, patient):
    study, case = f"/studies/{ada.study.pk}", f"/patients/{patient.pk}"
    pages = {
        **{f"{case}/{name}": (f"case-{name}", patient.pk) for name in ("beats", "trends")},
        **{
            f"{study}/{name}": ("cohort-export", ada.study.pk, f"{name}.csv")
            for name in ("pairs", "agreement", "predictions")
        },
    }
    for path, page in pages.items():
        text = api.send("get", path, format="csv").getvalue().decode()
        rows, found = list(csv.DictReader(io.StringIO(text))), api("get", path, offset=1, limit=1)
        assert text == ada.text(*page)
        assert (found["count"], found["simulated"]) == (len(rows), False)
        for name, value in found["items"][0].items():
            if value is None or isinstance(value, str):
                assert (value or "") == rows[1][name]
            else:
                assert value == pytest.approx(float(rows[1][name]))

    pairs = api.items(f"{study}/pairs")
    assert [pair["windkessel"] for pair in pairs] == pytest.approx([3000, 4500], rel=0.01)
    compared = api.items(f"{study}/agreement", methods=["herd", "map"])
    assert {row["method"] for row in compared} == {"herd", "map", "constant"}
    assert api("get", f"{case}/beats", start_s=100.2, end_s=108.2)["count"] == 10


def test_results_are_held_back_while_a_run_is_unfinished(ada, api, patient):
    study = f"/studies/{ada.study.pk}"
    options = {"methods": ["herd", "parlikar"], "thresholds": {"max_mean": 150}}
    started = api("post", f"{study}/runs", options)
    (job,) = api.items(f"{study}/jobs", active=True)
    assert (started["queued"], started["settings"]["thresholds"]["min_mean"]) == (1, 30)

    assert api("post", f"/jobs/{job['id']}/cancel")["state"] == Job.State.CANCELLED
    for path in (f"{study}/pairs", f"/patients/{patient.pk}/beats"):
        assert api.error("get", path)["status"] == 409
        assert "windkessel" in api.items(path, incomplete=True)[0]
    api("post", f"/jobs/{job['id']}/retry")
    ada.work()

    assert "windkessel" not in api.items(f"{study}/pairs")[0]
    assert [run["current"] for run in api.items(f"{study}/runs")] == [False, True]
    assert api.items(f"/patients/{patient.pk}/windows/parlikar")[0].keys() >= {"time_s", "co"}
    assert api.error("get", f"/patients/{patient.pk}/windows/herd")["status"] == 404
    assert "herd" in [method["id"] for method in api.items("/methods")]


def test_a_review_from_start_to_decision(ada, api, patient):
    case, point = f"/patients/{patient.pk}", patient.references.first().pk
    view = {"methods": ["herd"], "start_s": 50, "end_s": 150}
    review = api("post", f"{case}/reviews", {"title": "A jump", "view": view})
    path = f"/reviews/{review['id']}"
    assert review["view"].items() >= view.items()
    assert review["run_ids"] == [patient.records.get().runs.get().pk]

    first = api("post", f"{path}/comments", {"text": "Damped?", "reference_id": point})
    api("post", f"{path}/comments", {"text": "Yes", "parent_id": first["id"]})
    assert api.error("post", f"{path}/comments", {"text": "a", "parent_id": 10**30})["fields"]
    assert [(c["reference_id"], c["parent_id"]) for c in api.items(f"{path}/comments")] == [
        (point, None),
        (None, first["id"]),
    ]
    edited = api("patch", f"/comments/{first['id']}", {"text": "Flushed?"})
    assert (first["edited_at"], edited["text"]) == (None, "Flushed?")
    assert api.items(f"/comments/{first['id']}/versions") == [
        {"text": "Damped?", "written_at": first["created_at"]}
    ]
    assert api.error("patch", path, {"assignee": "nobody"})["status"] == 422
    assert api("patch", path, {"assignee": "ada"})["assignee"] == "ada"

    exclusion = api("post", f"{case}/exclusions", {"reference_id": point, "reason": "damped"})
    api("post", f"{path}/decision", {"decision": "exclude", "rationale": "It is damped."})
    assert "damped" in api.items(f"/studies/{ada.study.pk}/pairs")[0]["unused_reason"]
    assert api("get", path)["changed_since"] == ["its exclusions"]
    (decided,) = api.items(f"/studies/{ada.study.pk}/reviews", status="decided")
    assert (decided["decision"], decided["decided_by"]) == ("exclude", "ada")

    api("post", f"/exclusions/{exclusion['id']}/undo")
    assert api.items(f"{case}/exclusions")[0]["undone_by"] == "ada"
    assert api("patch", path, {"status": "open"})["decision"] == ""
