"""A study as it was read once, which several results can be computed from."""

import gc
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from django.utils import timezone

from analysis.core.signal import Progress
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.reference_window import Pairing
from webapp.stays.pairing import cached_pairs
from webapp.stays.stay import Stay, stays_of
from webapp.studies.models import Study
from webapp.studies.revisions import revision_of

_IDLE_S = 120


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the search for cyclic garbage, which would scan a growing reading many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class StudyReading:
    """A study's stays and pairs, each read when it is first asked for."""

    def __init__(self, study: Study) -> None:
        self.revision = revision_of(study)
        """The revision before anything was read. So a change while reading outdates the result."""
        self.study = Study.objects.filter(pk=study.pk).first() or study
        """The study's own row, read again in case it was renamed while the caller waited."""
        self.read_at = timezone.now()
        self.progress: Progress = lambda _share: None
        self._pairs: dict[tuple[Pairing, Epochs], Pairs] = {}

    @cached_property
    def stays(self) -> Sequence[Stay]:
        self.progress(0.05)
        with _collector_paused():
            return stays_of(self.study.patients.all())

    def pairs(self, pairing: Pairing, epochs: Epochs) -> Pairs:
        """Return the stays' pairs, storing any window summary that is not yet cached."""
        if (pairing, epochs) not in self._pairs:
            stays = self.stays
            self.progress(0.3)
            with _collector_paused():
                self._pairs[pairing, epochs] = cached_pairs(stays, pairing, epochs)
        self.progress(0.6)
        return self._pairs[pairing, epochs]


class LastReading:
    """Holds a worker's last reading for a while, because one result is soon followed by another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reading: StudyReading | None = None
        self._used_at = 0.0

    @contextmanager
    def of(self, study: Study, progress: Progress) -> Iterator[StudyReading]:
        """Lend a reading of the study as it is now, to one thread at a time."""
        with self._lock:
            last, fresh = self._reading, StudyReading(study)
            is_same = last and (last.study.key, last.revision) == (study.key, fresh.revision)
            self._reading = reading = last if last and is_same else fresh
            del last  # its memory is needed for the new one
            reading.progress = progress
            try:
                yield reading
            finally:
                self._used_at = time.monotonic()

    def release_if_idle(self) -> None:
        """Free the memory of a reading that has not been used for two minutes."""
        if not self._lock.locked() and time.monotonic() - self._used_at > _IDLE_S:
            self._reading = None
