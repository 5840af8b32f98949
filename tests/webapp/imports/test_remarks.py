"""Amber in a preview is for what may mean a wrong number, and grey for the rest."""

import html
import re

import pytest

from tests.synthetic import pulses, write, write_record
from webapp.imports.remarks import is_note


def paragraphs(page, kind):
    return html.unescape(" ".join(re.findall(rf'<p class="{kind}(?: [^"]*)?">(.*?)</p>', page)))


@pytest.mark.parametrize(
    ("folder", "grey", "amber"),
    [
        ("ref-units-column", "read in the unit that", "It is kept, but not used"),
        ("ref-cci-chosen", "multiplied by the table's BSA", "from a continuous monitor"),
        ("vital-cut-short", "which is cardiac output by thermodilution", "is cut short"),
        ("vital-continuous-output", "so it is a device to compare", "Check that it is thermod"),
    ],
)
def test_a_files_notes_are_grey_beside_its_warnings(ada, data, folder, grey, amber):
    files = [path for path in (data / "awkward" / folder).iterdir() if path.name != "NOTE.txt"]
    page = ada.text("upload", ada.send(*files).pk)

    assert grey in paragraphs(page, "notice")
    assert grey not in paragraphs(page, "warning")
    assert amber in paragraphs(page, "warning")


def test_a_preview_with_only_notes_has_no_amber(ada, tmp_path):
    write_record(tmp_path / "a", "bed4", pulses(20))
    ada.add(tmp_path / "a")
    write(tmp_path / "a/bed4.csv", "time_s,co\n10,4\n")

    page = ada.text("upload", ada.send(tmp_path / "a").pk)

    assert "It is not added again" in paragraphs(page, "notice")
    assert paragraphs(page, "warning") == ""


@pytest.mark.parametrize(
    "remark",
    [
        "r.csv: ABP has no unit. Its values fit mmHg, and are taken as that.",
        "r.vital: the reference is the track EV1000/CO, which is cardiac output estimated from "
        "pressure. Agreement with it does not show accuracy.",
        "r.csv gives a cardiac index. It is multiplied by the table's BSA. Row 3 has none.",
        "A sentence that only an earlier release wrote.",
    ],
)
def test_a_guess_or_an_unknown_sentence_is_a_warning(remark):
    assert not is_note(remark)
