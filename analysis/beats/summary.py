"""What was found in much of a record, and why its beats are flagged, in plain sentences."""

import numpy as np

from analysis.beats.abnormality import FINDINGS, WITHHELD, Flag, Thresholds, criteria
from analysis.beats.table import Beats
from analysis.beats.tally import Tally
from analysis.core.arrays import IntArray

MUCH_SHARE = 0.25
"""A finding is said when it covers this share of a record."""

_OPENING = "The pressure of "
_NO_FAULT = "That is no fault of the signal."
_FEWEST_BEATS = 8
_SHORTEST_SIGNAL_S = 30.0  # in less, the part beats at the two ends are much of the time
_NEARLY_ALL = 0.95

# Clipping is missing, because `plausibility` says it under either index.
_SHOWN = {
    Flag.BALLOON_PUMP: ("a balloon pump", "No method holds under a pump."),
    Flag.NO_PULSE: ("ripple or shaking, and no pulse,", "Such waves are not heartbeats."),
    Flag.RATE_MISMATCH: ("a pulse rate unlike the ECG's", "Output from that rate would be wrong."),
    Flag.FLUSH: ("a flush", "That is not the patient's pressure."),
    Flag.ZEROING: (
        "a level near or below zero",
        "Zeroing or a wrong zero does that.",
    ),
    Flag.FLAT_LINE: ("a flat line", "That is not the patient's pressure."),
    Flag.OVERDAMPING: ("overdamping", "That makes the pulse too small."),
    Flag.RINGING: ("ringing", "That makes the pulse too large."),
    Flag.DISTURBANCE: ("noise or movement", "That distorts the pulse."),
    Flag.FAINT_PULSE: ("a faint pulse", "It is too small to measure well."),
    Flag.IRREGULAR_RHYTHM: ("an irregular rhythm", _NO_FAULT),
}


def finding_sentences(
    beats: Beats | Tally, name: str, *, signal_s: float = 0.0, is_excerpt: bool = False
) -> list[str]:
    """Return a statement of each finding that covers much of the record `name`.

    It gives the finding's share, and what follows for the estimates. Given `signal_s`, the seconds
    that have samples, time with no beat is such a finding too. If the beats are an excerpt's, no
    run has flagged them yet, so it says what a run would do.
    """
    tally = beats if isinstance(beats, Tally) else _tally_of(beats)
    if not tally.total:
        return []
    sentences = []
    for flag, (what, meaning) in _SHOWN.items():
        has_it = (tally.flags | tally.findings) & flag != 0
        count = tally.count(has_it)
        if tally.total < _FEWEST_BEATS or count / tally.total < MUCH_SHARE:
            continue
        share = f"{'about ' * is_excerpt}{count / tally.total:.0%} of its beats"
        flagged = tally.count(has_it & (tally.flags != 0)) / count
        outcome = _forecast(flag) if is_excerpt else _outcome(flag, flagged)
        sentences.append(f"{_OPENING}{name} shows {what} in {share}. {meaning} {outcome}".strip())
    if signal_s >= _SHORTEST_SIGNAL_S:
        beatless = 1 - tally.covered_s / signal_s
        if beatless >= MUCH_SHARE:
            sentences.append(
                f"{_OPENING}{name} has no beat for {beatless:.0%} of its time, so there is no "
                "estimate then."
            )
    return sentences


def is_finding(warning: str) -> bool:
    """Tell whether a warning is from `finding_sentences` or from `plausibility`."""
    return warning.startswith(_OPENING)


def is_no_fault(warning: str) -> bool:
    """Tell whether a warning only states an irregular rhythm."""
    return is_finding(warning) and _NO_FAULT in warning


def commonest_reason(flags: IntArray | Tally, limits: Thresholds) -> str:
    """Return a sentence that gives the commonest reason among these flags, or a blank if none.

    A tie goes to a finding under which no method holds, since that explains the other flags.
    """
    words = FINDINGS | criteria(limits)
    if isinstance(flags, Tally):
        counts = {flag: flags.count(flags.flags & flag != 0) for flag in words}
    else:
        counts = {flag: int(np.count_nonzero(flags & flag)) for flag in words}
    commonest = max(counts, key=lambda flag: (counts[flag], flag in WITHHELD))
    return f"The commonest reason is: {words[commonest]}." if counts[commonest] else ""


def _tally_of(beats: Beats) -> Tally:
    findings = beats.flags if beats.findings is None else beats.findings
    return Tally.of([(beats.flags, findings, beats.period_s)])


def _outcome(flag: Flag, flagged: float) -> str:
    """Return what became of the beats with a finding, of which the share `flagged` is left out."""
    if flag == Flag.IRREGULAR_RHYTHM:
        return f"{flagged:.0%} of those beats are left out of the estimates."
    if flagged >= _NEARLY_ALL:
        return f"{'Those' if flagged == 1 else 'Nearly all those'} beats give no estimate."
    kept = f"{1 - flagged:.0%} of those beats are kept"
    if flag == Flag.BALLOON_PUMP:
        return f"{kept}, as was asked, so their estimates cannot be trusted."
    return f"{kept}, so their estimates may be wrong. The adaptive index leaves them out."


def _forecast(flag: Flag) -> str:
    """Return what a run will do with the beats that have a finding."""
    if flag == Flag.IRREGULAR_RHYTHM:
        return "The adaptive index keeps such beats, and the published one may not."
    if flag == Flag.BALLOON_PUMP:
        return "Those beats will give no estimate, unless you ask to keep them."
    if flag in WITHHELD:
        return "Those beats will give no estimate."
    return "The adaptive index leaves such beats out, and the published one may not."
