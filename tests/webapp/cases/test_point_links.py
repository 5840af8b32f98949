"""A point of a study's plot opens its patient with that point selected, with or without times."""

import html
import json
import re

from django.http import QueryDict

from tests.synthetic import write

# The second row has no estimate, so it is not plotted, and the rows after it are not where they
# would be among the plotted ones.
PAIRS = "patient,reference,mine\na,5,5.1\na,3,\na,8,6\na,4,4.4\nb,6,6.3\nb,7,7.2\n"


def selected(ada, address):
    path, _, query = html.unescape(address).partition("?")
    (patient,) = (p for p in ada.study.patients.all() if p.get_absolute_url() == path)
    return ada.chart(patient, **QueryDict(query).dict())["selected"]["text"]


def test_each_link_of_a_table_with_no_times_selects_its_own_point(ada, tmp_path):
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    page = ada.text("cohort", ada.study.pk, "agreement")
    plotted = json.loads(re.search(r'"customdata":(\[.*?\])', page)[1])

    assert [selected(ada, address).partition(". ")[0] for address in plotted] == [
        f"Reference number {number}, of {value}.00 L/min"
        for value, number in [(5, 1), (8, 3), (4, 4), (6, 1), (7, 2)]
    ]
    worklist = ada.text("worklist", ada.study.pk)
    for text, table in ((page, "largest-errors"), (worklist, "errors")):
        worst = re.search(rf'id="table-{table}".*?href="(.*?)"', text, re.DOTALL)[1]
        assert selected(ada, worst).startswith("Reference number 3, of 8.00 L/min")
