"""The forms on a review's page."""

from typing import Any

from django import forms

from analysis.core.stay_clock import StayClock
from webapp.cases.time_field import TimeField, read_times_of
from webapp.reviews.checks import LONGEST_TEXT
from webapp.reviews.exclusions import LONGEST_REASON
from webapp.reviews.marks import position_s
from webapp.reviews.models import Review, ShownPoint
from webapp.reviews.share_links import LONGEST_DAYS
from webapp.reviews.workflow import reviewers
from webapp.studies.conflicts import Versioned

_FIELDS_NEEDED = {"": (), "moment": ("start_s",), "span": ("start_s", "end_s"), "point": ("point",)}


class _PointSelect(forms.Select):
    """A select whose options carry their points' places, so a click on the chart can choose one."""

    timed = True

    def create_option(self, name: str, value: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        option = super().create_option(name, value, *args, **kwargs)
        if value:
            point = value.instance
            option["attrs"]["data-time"] = position_s(point, timed=self.timed)
        return option


class _PointField(forms.ModelChoiceField):  # type: ignore[type-arg]
    clock = StayClock()

    def label_from_instance(self, point: ShownPoint) -> str:
        when = f"Point {point.number}" if point.time_s is None else self.clock.text(point.time_s)
        return when if point.co is None else f"{when}, {point.co:g} {point.unit}"


class _AnchoredForm(forms.Form):
    """A form about a moment, a span or a point, as its `about` field chooses.

    Only the fields that this choice needs are checked. The rest are cleaned to None.
    """

    kinds: dict[str, str]

    about = forms.ChoiceField(required=False)
    start_s = TimeField(label="Time", required=False)
    end_s = TimeField(label="Until", required=False)
    point = _PointField(None, label="Reference point", required=False, widget=_PointSelect)

    def __init__(self, review: Review, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        timed = not review.points.filter(time_s=None).exists()
        fields: dict[str, Any] = self.fields
        fields["about"].choices = [
            (kind, name) for kind, name in self.kinds.items() if timed or kind in ("", "point")
        ]
        fields["about"].required = "" not in self.kinds
        fields["point"].queryset = review.points.defer("imported")
        fields["point"].empty_label = "Choose one"
        fields["point"].widget.timed = timed
        fields["point"].clock = review.patient.clock
        read_times_of(self, review.patient)

    def clean(self) -> None:
        needed = _FIELDS_NEEDED[self.cleaned_data.get("about", "")]
        for name in ("start_s", "end_s", "point"):
            if name not in needed:
                self.errors.pop(name, None)
                self.cleaned_data[name] = None
            elif self.cleaned_data.get(name) is None and name not in self.errors:
                self.add_error(name, "This is needed.")


class CommentForm(_AnchoredForm):
    prefix = "comment"
    kinds = {
        "": "The whole review",
        "moment": "A moment",
        "span": "A span of time",
        "point": "A reference point",
    }

    text = forms.CharField(
        label="Comment", max_length=LONGEST_TEXT, widget=forms.Textarea({"rows": 3})
    )


class ExclusionForm(_AnchoredForm):
    prefix = "exclusion"
    kinds = {"point": "A reference point", "span": "A span of time"}

    reason = forms.CharField(label="Reason for excluding it", max_length=LONGEST_REASON)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["about"].label = "What to exclude"


class ReplyForm(forms.Form):
    text = forms.CharField(label="The reply", max_length=LONGEST_TEXT)


class OutcomeForm(Versioned, forms.ModelForm):  # type: ignore[type-arg]
    """The form for a review's assignee, status and decision."""

    class Meta:
        model = Review
        fields = ["assignee", "status", "decision", "rationale"]
        labels = {"assignee": "Assigned to", "rationale": "Reason for the decision"}
        widgets = {"rationale": forms.Textarea({"rows": 2})}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        fields: dict[str, Any] = self.fields
        everyone = fields["assignee"].queryset
        review = self.instance
        # An assignee who has left stays on the list, or saving would take the review from them.
        reviewer_ids = reviewers(review.patient.study).values_list("pk", flat=True)
        offered = everyone.filter(pk__in=[*reviewer_ids, review.assignee_id])
        fields["assignee"].queryset = offered.order_by("username")
        fields["assignee"].empty_label = "Nobody"
        fields["decision"].choices = [("", "None yet"), *Review.Decision.choices]

    @property
    def decides(self) -> bool:
        """Tell whether saving the form records a decision.

        Choosing a decision is enough, whatever the status says. But changing the status away from
        decided reopens the review.
        """
        given = self.cleaned_data
        if given.get("status") == Review.Status.DECIDED:
            return True
        if self.initial["status"] == Review.Status.DECIDED:
            return False
        return bool(given.get("decision") or given.get("rationale"))

    def clean(self) -> None:
        if self.decides and not self.cleaned_data.get("decision"):
            self.add_error("decision", "Choose a decision. To withdraw one, change the status.")
        elif self.decides and not self.cleaned_data.get("rationale"):
            self.add_error("rationale", "Say why, for those who read this later.")


class LinkForm(forms.Form):
    """The form that creates a read-only link."""

    prefix = "link"

    label = forms.CharField(label="Who it is for", max_length=100, required=False)
    days = forms.IntegerField(label="Lasts (days)", initial=14, min_value=1, max_value=LONGEST_DAYS)
