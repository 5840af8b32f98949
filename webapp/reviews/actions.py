"""The views that take the forms on a review's page.

Each answers with its own form alone, so that no other form loses what was typed in it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django_htmx.http import trigger_client_event

from analysis.core.errors import InputError
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.common.forms import cleaned_or_raise
from webapp.common.public_address import public_link
from webapp.reviews import exclusions, share_links, workflow
from webapp.reviews.comments import add_comment
from webapp.reviews.forms import CommentForm, ExclusionForm, LinkForm, OutcomeForm, ReplyForm
from webapp.reviews.models import Comment, Exclusion, Review, ShareLink
from webapp.reviews.views import links_context
from webapp.studies.access import fetch
from webapp.studies.conflicts import lock_row


def comment(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Add a comment to a review, and return the comment form."""
    review = fetch(request, Review, review_id)
    form = CommentForm(review, request.POST)
    if form.is_valid():
        with _errors_shown_on(form):
            given = {
                name: form.cleaned_data[name] for name in ("text", "start_s", "end_s", "point")
            }
            add_comment(signed_in(request), review, **given)
            form = CommentForm(review)
    return _render_fragment(request, "comment_form", {"review": review, "comment_form": form})


def reply(request: RoutedRequest, comment_id: int) -> HttpResponse:
    """Add a reply to a comment's thread, and return an empty reply form."""
    parent = fetch(request, Comment, comment_id)
    text = cleaned_or_raise(ReplyForm(request.POST))["text"]
    add_comment(signed_in(request), parent.review, text, parent=parent)
    return _render_fragment(request, "reply_form", {"first": parent})


def exclude(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Exclude a reference point or a span of time, and return the exclusion form."""
    review = fetch(request, Review, review_id)
    user = signed_in(request)
    form = ExclusionForm(review, request.POST)
    if form.is_valid():
        with _errors_shown_on(form):
            given = form.cleaned_data
            if not given["point"]:
                span = given["start_s"], given["end_s"]
                exclusions.exclude_span(user, review.patient, *span, given["reason"], review=review)
            elif source := given["point"].source:
                exclusions.exclude_point(user, source, given["reason"], review=review)
            else:
                raise InputError("That point has been deleted since this review began.")
            form = ExclusionForm(review)
    return _render_fragment(request, "exclusion_form", {"review": review, "exclusion_form": form})


def undo(request: RoutedRequest, exclusion_id: int) -> HttpResponse:
    """Undo an exclusion, and return its updated entry."""
    exclusion = fetch(request, Exclusion, exclusion_id)
    exclusions.undo_exclusion(signed_in(request), exclusion)
    answer = _render_fragment(request, "exclusion", {"exclusion": exclusion})
    return trigger_client_event(answer, "exclusions-changed", after="swap")


@transaction.atomic
def outcome(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Save a review's assignee and its status or decision, and return the outcome form."""
    review = lock_row(fetch(request, Review, review_id))
    user = signed_in(request)
    form = OutcomeForm(request.POST, instance=review)
    if form.is_valid():
        with _errors_shown_on(form):
            given = form.cleaned_data
            workflow.assign(user, review, given["assignee"])
            if form.decides:
                workflow.decide(user, review, given["decision"], given["rationale"])
            else:
                workflow.set_status(user, review, given["status"])
            form = OutcomeForm(instance=review)
    context = {"review": review, "outcome_form": form, "saved": not form.is_bound}
    return _render_fragment(request, "outcome_form", context)


def share(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Create a read-only link to a review, and show its address this once."""
    review = fetch(request, Review, review_id)
    form = LinkForm(request.POST)
    if not form.is_valid():
        return render(request, "reviews/links.html", links_context(review, form))
    secret = share_links.share(signed_in(request), review, **form.cleaned_data)
    address = public_link(request, reverse("shared-review", args=[secret]))
    return render(request, "reviews/links.html", links_context(review) | {"new_link": address})


def revoke(request: RoutedRequest, link_id: int) -> HttpResponse:
    """Revoke a read-only link, and return the list of the review's links."""
    link = fetch(request, ShareLink, link_id)
    share_links.revoke(signed_in(request), link)
    return render(request, "reviews/links.html", links_context(link.review))


@contextmanager
def _errors_shown_on(form: forms.BaseForm) -> Iterator[None]:
    """Roll the block back on an `InputError`, and add the error to the form as it was typed."""
    try:
        with transaction.atomic():
            yield
    except InputError as problem:
        form.add_error(None, str(problem))


def _render_fragment(
    request: RoutedRequest, template: str, context: dict[str, Any]
) -> HttpResponse:
    """Render a part of the review's page, and tell the page that the review has changed."""
    answer = render(request, f"reviews/{template}.html", context)
    return trigger_client_event(answer, "review-changed", after="swap")
