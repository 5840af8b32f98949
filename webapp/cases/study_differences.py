"""Why a patient's page can give another estimate than the study's results do.

The page reads only its own patient, so it cannot know which methods the results compare.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.core.wording import counted, listed
from analysis.estimators.registry import name_of
from analysis.evaluation.cohort import Comparison
from analysis.evaluation.devices import judge_columns
from analysis.evaluation.pairs import Pairs


def unshared_pairs_note(pairs: Pairs, calibrated: Sequence[str], comparison: Comparison) -> str:
    """Return a note if a method is calibrated on pairs that another lacks, or else a blank.

    A method with none of them is not named: results that compare it leave the patient out.
    """
    is_usable = (pairs.unused == "") & ~(pairs.csai >= comparison.max_csai)
    has_value = {m: is_usable & ~np.isnan(values) for m, values in pairs.estimates.items()}
    lacking: dict[str, None] = {}
    is_unshared = np.zeros(len(pairs), dtype=bool)
    for own in (has_value[method] for method in calibrated if method in has_value):
        for other, has in has_value.items():
            if (own & has).any() and (own & ~has).any():
                lacking[name_of(other)] = None
                is_unshared |= own & ~has
    if not lacking:
        return ""
    return (
        "Estimates here can differ from the study's results, which leave out "
        f"{counted(int(is_unshared.sum()), 'reference value')} if they compare {listed(lacking)}."
    )


def off_scale_notes(
    pairs: Pairs, calibrated: Sequence[str], comparison: Comparison
) -> Iterator[str]:
    """Yield a note for each user's column that is calibrated because of this patient's values."""
    judged = judge_columns(pairs, comparison.devices, comparison.not_devices)
    for method in calibrated:
        if method in judged and not judged[method].by_user:
            yield (
                f"{name_of(method)} is calibrated here, because in this patient "
                f"{judged[method].reason}. The study's results judge that over all patients, and "
                "may take it as measured."
            )
