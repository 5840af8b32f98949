"""The form and the view with which an author edits their own comment."""

from django import forms
from django.db import transaction
from django.http import HttpResponse, QueryDict
from django.shortcuts import render
from django_htmx.http import trigger_client_event

from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.reviews.checks import LONGEST_TEXT
from webapp.reviews.comments import edit_comment
from webapp.reviews.models import Comment
from webapp.studies.access import fetch
from webapp.studies.conflicts import Versioned, lock_row

_TEMPLATE = "reviews/comment_edit.html"


class CommentEditForm(Versioned, forms.Form):
    """The form for a comment's text. It is invalid if the text has changed since it was shown."""

    text = forms.CharField(
        label="Your comment",
        max_length=LONGEST_TEXT,
        widget=forms.Textarea({"rows": 4, "autofocus": True}),
    )

    def __init__(self, comment: Comment, data: QueryDict | None = None) -> None:
        super().__init__(data, initial={"text": comment.text}, auto_id=f"edit-{comment.pk}-%s")


def edit(request: RoutedRequest, comment_id: int) -> HttpResponse:
    """Open the form for a comment, or with `?cancel` close it. On POST, save the new text.

    Only the comment's author is shown the form, and only they can save it.
    """
    comment = fetch(request, Comment, comment_id)
    if request.method == "GET":
        form = None if "cancel" in request.GET else CommentEditForm(comment)
        return render(request, _TEMPLATE, {"comment": comment, "form": form, "focus": True})

    with transaction.atomic():
        comment = lock_row(comment)
        form = CommentEditForm(comment, request.POST)
        if not form.is_valid():
            return render(request, _TEMPLATE, {"comment": comment, "form": form})
        edit_comment(signed_in(request), comment, form.cleaned_data["text"])
    answer = render(request, _TEMPLATE, {"comment": comment, "focus": True})
    return trigger_client_event(answer, "review-changed", after="swap")
