from typing import Any

from django import forms

from analysis.core.clock import elapsed
from webapp.cases.forms import ElapsedField
from webapp.reviews.checks import LONGEST_TEXT
from webapp.reviews.exclusions import LONGEST_REASON
from webapp.reviews.marks import position_s
from webapp.reviews.models import Review, ShownPoint
from webapp.reviews.share_links import LONGEST_DAYS
from webapp.reviews.workflow import reviewers
from webapp.studies.conflicts import Versioned

_NEEDS = {"": (), "moment": ("start_s",), "span": ("start_s", "end_s"), "point": ("point",)}


class _PointSelect(forms.Select):
    """Its options say where their points lie, so that a click on the chart can choose one."""

    timed = True

    def create_option(self, name: str, value: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        option = super().create_option(name, value, *args, **kwargs)
        if value:
            point = value.instance
            option["attrs"]["data-time"] = position_s(point, timed=self.timed)
            option["attrs"]["data-co"] = point.co or 0
        return option


class _PointField(forms.ModelChoiceField):  # type: ignore[type-arg]
    def label_from_instance(self, point: ShownPoint) -> str:
        when = f"Point {point.number}" if point.time_s is None else elapsed(point.time_s)
        return when if point.co is None else f"{when}, {point.co:g} L/min"


def _time_field(label: str) -> ElapsedField:
    widget = forms.TextInput({"placeholder": "h:mm:ss or seconds"})
    return ElapsedField(label=label, required=False, widget=widget)


class _AnchoredForm(forms.Form):
    """Only the boxes that `about` needs count. The others come back as None."""

    kinds: dict[str, str]

    about = forms.ChoiceField(required=False)
    start_s = _time_field("Time")
    end_s = _time_field("Until")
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
        fields["point"].empty_label, fields["point"].widget.timed = "Choose one", timed

    def clean(self) -> None:
        needed = _NEEDS[self.cleaned_data.get("about", "")]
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
    class Meta:
        model = Review
        fields = ["assignee", "status", "decision", "rationale"]
        labels = {"assignee": "Assigned to", "rationale": "Reason for the decision"}
        widgets = {"rationale": forms.Textarea({"rows": 2})}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        fields: dict[str, Any] = self.fields
        everyone, review = fields["assignee"].queryset, self.instance
        # One who has since left stays on the list, or saving would take the review from them.
        fields["assignee"].queryset = everyone.filter(
            pk__in=[
                *reviewers(review.patient.study).values_list("pk", flat=True),
                review.assignee_id,
            ]
        ).order_by("username")
        fields["assignee"].empty_label = "Nobody"
        fields["decision"].choices = [("", "None yet"), *Review.Decision.choices]

    @property
    def decides(self) -> bool:
        """Choosing a decision is enough. Taking the status back from decided reopens."""
        given = self.cleaned_data
        reopens = self.initial["status"] == Review.Status.DECIDED != given.get("status")
        return not reopens and (
            given.get("status") == Review.Status.DECIDED
            or bool(given.get("decision") or given.get("rationale"))
        )

    def clean(self) -> None:
        if self.decides and not self.cleaned_data.get("decision"):
            self.add_error("decision", "Choose a decision. To withdraw one, change the status.")
        elif self.decides and not self.cleaned_data.get("rationale"):
            self.add_error("rationale", "Say why, for those who read this later.")


class LinkForm(forms.Form):
    prefix = "link"

    label = forms.CharField(label="Who it is for", max_length=100, required=False)
    days = forms.IntegerField(label="Lasts (days)", initial=14, min_value=1, max_value=LONGEST_DAYS)
