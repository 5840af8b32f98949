"""The views that draw, grade, close and report a round of grading."""

import secrets

from django import forms
from django.db.models import Count, Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from analysis.beats.abnormality import Thresholds
from analysis.core.errors import InputError
from analysis.grading.grades import Grade
from analysis.report.blocks import Section
from analysis.report.grading import grading_blocks, segment_table
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard
from webapp.common.downloads import download_table
from webapp.common.forms import cleaned_or_raise
from webapp.grading import rounds
from webapp.grading.models import Round, Segment
from webapp.grading.strip import strip_of
from webapp.studies.access import fetch
from webapp.studies.models import Study


class RoundForm(forms.Form):
    name = forms.CharField(label="Name of the round", max_length=200)
    size = forms.IntegerField(label="Number of segments", min_value=1, max_value=1000, initial=250)
    seed = forms.IntegerField(
        label="Random seed",
        min_value=0,
        max_value=2**31 - 1,
        initial=lambda: secrets.randbelow(10**6),
    )


class GradeForm(forms.Form):
    grade = forms.TypedChoiceField(choices=[(g.value, g.label) for g in Grade], coerce=int)


def round_list(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's rounds. On POST, draw a new one."""
    study = fetch(request, Study, study_id)
    user = signed_in(request)
    form = RoundForm(request.POST or None)
    if form.is_valid():
        try:
            return redirect(rounds.start_round(user, study, **form.cleaned_data))
        except InputError as error:
            form.add_error(None, str(error))
    listed = study.rounds.order_by("-pk").annotate(
        segment_count=Count("segments", distinct=True),
        grader_count=Count("segments__marks__grader", distinct=True),
        own_count=Count("segments__marks", filter=Q(segments__marks__grader=user)),
    )
    context = {"study": study, "tab": "grading", "form": form, "rounds": listed}
    return render(request, "grading/list.html", context)


def round_page(request: RoutedRequest, round_id: int) -> HttpResponse:
    """Show an open round's progress, or a closed round's results."""
    round = fetch(request, Round, round_id, "study")
    context = _context(round) | {"count": round.segments.count()}
    if not round.closed_at:
        context |= {
            "progress": rounds.grade_counts(round),
            "next": _next_ungraded(request, round),
            "first": round.segments.values_list("number", flat=True).first(),
        }
        return render(request, "grading/round.html", context)
    blocks = grading_blocks(rounds.results_of(round), Thresholds(**round.thresholds))
    html = blocks_html(blocks, lambda table_id: reverse("round-table", args=[round.pk, table_id]))
    return render(request, "grading/results.html", context | {"blocks": html})


def round_table(request: RoutedRequest, round_id: int, table_id: str) -> HttpResponseBase:
    """Send one table of a closed round's results as CSV."""
    round = fetch(request, Round, round_id, "study")
    results = rounds.results_of(round)
    limits = Thresholds(**round.thresholds)
    blocks = [segment_table(results, limits), *grading_blocks(results, limits)]
    section = Section("grading", round.name, blocks)
    return download_table(section, table_id, round.name, simulated=round.study.simulated)


def segment_page(request: RoutedRequest, round_id: int, number: int) -> HttpResponse:
    """Show a segment to grade. On POST, store the grade and go to the next ungraded segment."""
    round = fetch(request, Round, round_id, "study")
    user = signed_in(request)
    segment = get_object_or_404(round.segments.defer("reading"), number=number)
    if request.method == "POST":
        rounds.give_grade(user, segment, Grade(cleaned_or_raise(GradeForm(request.POST))["grade"]))
        following = _next_ungraded(request, round, after=number) or _next_ungraded(request, round)
        return redirect("segment", round.pk, following) if following else redirect(round)
    if round.closed_at:
        return redirect(round)
    numbers = round.segments.values_list("number", flat=True)
    context = {
        "number": number,
        "strip": strip_of(segment),
        "grades": list(Grade),
        "given": segment.marks.filter(grader=user).values_list("grade", flat=True).first(),
        "done": Segment.objects.filter(round=round, marks__grader=user).count(),
        "count": numbers.count(),
        "previous": numbers.filter(number__lt=number).last(),
        "next": numbers.filter(number__gt=number).first(),
    }
    return render(request, "grading/segment.html", _context(round) | context)


def close_round(request: RoutedRequest, round_id: int) -> HttpResponse:
    round = fetch(request, Round, round_id, "study")
    rounds.close_round(signed_in(request), round)
    return redirect(round)


def delete_round(request: RoutedRequest, round_id: int) -> HttpResponse:
    """Move a round to the study's bin."""
    round = fetch(request, Round, round_id)
    discard(signed_in(request), round)
    return redirect("grading", round.study_id)


def _context(round: Round) -> dict[str, object]:
    return {"study": round.study, "tab": "grading", "round": round}


def _next_ungraded(request: RoutedRequest, round: Round, after: int = 0) -> int | None:
    """Return the number of the first segment past `after` that the user has not graded, or None."""
    segments = round.segments.filter(number__gt=after).exclude(marks__grader=signed_in(request))
    return segments.values_list("number", flat=True).first()
