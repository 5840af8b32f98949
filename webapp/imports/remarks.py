"""Telling the readers' mere notes from their warnings, for the preview's page.

A stored preview holds both as plain sentences, so they are told apart by their words. Only what is
listed here is a note. So a sentence that is new, reworded or from an earlier release is a warning.
"""

import re

from analysis.beats.summary import is_no_fault

# Each says what the file itself states, or what has no effect on any number. A guess about a unit,
# a clock, a channel or a patient is never a note, and nor is data that is left out.
_NOTES = (
    r" is already in the study, for patient .+\. It is not added again\.",
    r": the reference is the track .+, which is cardiac output by (thermodilution|Doppler)\.",
    r" is cardiac output estimated from \w+, so it is a device to compare, and not the reference\.",
    r" shows a continuous cardiac output\. It is compared as means over epochs\.",
    r": each output is read in the unit that .+ gives\.",
    r" gives a cardiac index\. It is multiplied by the table's BSA\.",
    r" is marked as continuous, but its times show gaps, which are kept\.",
    r" events? will not be added again\. (It was|They were) (edited|deleted) here[ ,][^.]+\.",
)
_ENDS_AS_A_NOTE = re.compile(f"({'|'.join(_NOTES)})$")


def is_note(remark: str) -> bool:
    """Tell whether a reader's remark on a file needs no action."""
    return is_no_fault(remark) or bool(_ENDS_AS_A_NOTE.search(remark))
