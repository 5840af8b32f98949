"""A review's page, for members and for the holder of a link."""

from typing import Any

from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard
from webapp.cases.views import chart_response
from webapp.reviews.forms import CommentForm, ExclusionForm, LinkForm, OutcomeForm
from webapp.reviews.models import Review
from webapp.reviews.page import ReviewPage
from webapp.reviews.share_links import shared_review, valid_links
from webapp.reviews.workflow import start_review
from webapp.studies.access import fetch
from webapp.studies.models import Patient

# The secret is in the address, so the address must not be passed on, kept or indexed.
_LINK_HEADERS = {
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Robots-Tag": "noindex, nofollow",
}


def case_reviews(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Render the panel of reviews and exclusions on a patient's page.

    On POST, start a review with the analysis parameters in the address.
    """
    patient = fetch(request, Patient, patient_id)
    if request.method == "POST":
        title = request.POST.get("title", "")
        return redirect(start_review(signed_in(request), patient, title, request.GET))
    context = {
        "patient": patient,
        "reviews": patient.reviews.select_related("assignee"),
        "exclusions": patient.exclusions.select_related("author", "undone_by", "point", "review"),
    }
    return render(request, "reviews/of_case.html", context)


def review_page(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Show a review to a member, and mark their notices about it as read."""
    review = fetch(request, Review, review_id, "patient__study")
    _mark_read(request, review)
    context = {
        "study": review.patient.study,
        "members": review.patient.study.members.filter(is_active=True).order_by("username"),
        "comment_form": CommentForm(review),
        "exclusion_form": ExclusionForm(review),
        "outcome_form": OutcomeForm(instance=review),
    }
    return render(
        request,
        "reviews/review.html",
        ReviewPage(review).context(request.GET) | context | links_context(review),
    )


def review_chart(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Send a review's chart as JSON."""
    return chart_response(ReviewPage(fetch(request, Review, review_id)).chart(request.GET))


def review_news(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Render what others have changed in a review, and mark the user's notices of it as read.

    An open page asks every few seconds. Mostly nothing is new, and the answer is 204.
    """
    page = ReviewPage(fetch(request, Review, review_id, "patient"))
    if request.GET.get("stamp") == page.stamp():
        return HttpResponse(status=204)
    _mark_read(request, page.review)
    return render(request, "reviews/news.html", page.news())


def delete_review(request: RoutedRequest, review_id: int) -> HttpResponse:
    """Move a review to the study's bin."""
    review = fetch(request, Review, review_id, "patient")
    discard(signed_in(request), review)
    return redirect("reviews", review.patient.study_id)


def shared_page(request: RoutedRequest, secret: str) -> HttpResponse:
    """Show a review to the holder of a read-only link."""
    if review := shared_review(secret):
        context = ReviewPage(review, by_link=True).context(request.GET) | {"secret": secret}
        return _with_link_headers(render(request, "reviews/review.html", context))
    return _with_link_headers(render(request, "reviews/link_ended.html", status=404))


def shared_chart(request: RoutedRequest, secret: str) -> HttpResponse:
    """Send a review's chart as JSON to the holder of a read-only link."""
    if review := shared_review(secret):
        return _with_link_headers(
            chart_response(ReviewPage(review, by_link=True).chart(request.GET))
        )
    return _with_link_headers(JsonResponse({"error": "This link no longer works."}, status=404))


def links_context(review: Review, form: LinkForm | None = None) -> dict[str, Any]:
    """Return the template context of a review's working links and the form for a new one."""
    links = valid_links().filter(review=review).select_related("author")
    return {"review": review, "links": links, "link_form": form or LinkForm()}


def _mark_read(request: RoutedRequest, review: Review) -> None:
    unread = review.notices.filter(user=signed_in(request), read_at=None)
    if unread.exists():  # most visits then take no write lock
        unread.update(read_at=timezone.now())


def _with_link_headers(response: HttpResponse) -> HttpResponse:
    for name, value in _LINK_HEADERS.items():
        response.headers[name] = value
    return response
