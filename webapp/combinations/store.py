"""Saving a combined estimator in a study, and finding the one that the parameters ask for."""

from dataclasses import replace

from django.db import transaction

from analysis.core.errors import InputError
from analysis.core.wording import quoted
from analysis.evaluation.cohort import Comparison
from analysis.evaluation.combination.file import combination_json
from analysis.evaluation.combination.model import Combination
from webapp.accounts.models import User
from webapp.combinations.models import LEARN, SAVED, SavedCombination
from webapp.studies import history
from webapp.studies.models import Study


@transaction.atomic
def save(user: User, study: Study, name: str, combination: Combination) -> SavedCombination:
    """Store the estimator under a name that is new to the study, and note it in the history."""
    content = combination_json(combination).decode()
    saved, is_new = study.combinations.get_or_create(name=name, defaults={"content": content})
    if not is_new:
        raise InputError(
            f"This study already has a combined estimator named {quoted(name)}. "
            "Choose another name."
        )
    history.note(user, study, "saved", saved)
    return saved


def with_combination(study: Study, comparison: Comparison, choice: str) -> Comparison:
    """Return the comparison with the combined estimator that `choice` selects.

    `choice` is empty for none, `LEARN` to learn one from the cohort, or a
    `SavedCombination.choice`.
    """
    if choice in ("", LEARN):
        return replace(comparison, combine=choice == LEARN)
    name = choice.removeprefix(SAVED)
    saved = study.combinations.filter(name=name).first()
    if saved is None:
        raise InputError(
            f"This study has no combined estimator named {quoted(name)}. It may be in the bin."
        )
    return replace(comparison, combination=saved.combination)
