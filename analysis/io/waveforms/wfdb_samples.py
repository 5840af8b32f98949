"""The samples in one WFDB signal file, read a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.core.signal import CHUNK_SAMPLES
from analysis.core.wording import counted
from analysis.io.files import File
from analysis.io.waveforms.wfdb_formats import DIFFERENCES, FLAC_BITS, PACKINGS, invalid_count
from analysis.io.waveforms.wfdb_header import SignalSpec

_BITS_OF_FLAC_SUBTYPE = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


@dataclass(frozen=True)
class SignalFile:
    file: File
    specs: Sequence[SignalSpec]
    """Every signal interleaved in the file, in order."""

    @property
    def is_compressed(self) -> bool:
        return self.specs[0].format in FLAC_BITS

    def frames_present(self) -> int:
        """Count the whole frames that the file holds, whatever its header declares."""
        first = self.specs[0]
        if self.is_compressed:
            with self._open_flac() as flac:
                return max(int(flac.frames) - first.byte_offset, 0) // first.per_frame
        size = max(self.file.size - first.byte_offset, 0)
        return PACKINGS[first.format].samples_in(size) // self._frame_samples

    def read(self, position: int, frames: int) -> Iterator[FloatArray]:
        """Yield one signal in chunks, at its own rate and in its own unit.

        Invalid samples are NaN. A signal with a skew starts that many frames into the file, and so
        ends that much before the others.
        """
        spec = self.specs[position]
        to_skip = spec.skew * spec.per_frame
        for (counts,) in self._counts([position], frames):
            if to_skip < len(counts):
                yield _physical(counts[to_skip:], spec)
            to_skip = max(to_skip - len(counts), 0)

    def failing_checksum(self, frames: int) -> list[str]:
        """Return the names of the signals whose samples do not add up to their checksum."""
        positions = [i for i, spec in enumerate(self.specs) if spec.checksum]
        if not positions:
            return []
        specs = [self.specs[i] for i in positions]
        excess = [-spec.checksum for spec in specs]
        for block in self._counts(positions, frames):
            for i, counts in enumerate(block):
                excess[i] += int(counts.sum(dtype=np.int16))  # only the low 16 bits matter
        return [spec.name for spec, rest in zip(specs, excess, strict=True) if rest % 2**16]

    @property
    def _frame_samples(self) -> int:
        return sum(spec.per_frame for spec in self.specs)

    def _counts(self, positions: Sequence[int], frames: int) -> Iterator[list[np.ndarray]]:
        """Yield the counts of the chosen signals, for each block of frames."""
        # Six frames always fill whole groups of bytes, so no block begins inside a group.
        step = max(CHUNK_SAMPLES // self._frame_samples // 6, 1) * 6
        sizes = (min(step, frames - first) for first in range(0, frames, step))
        read_blocks = self._flac_blocks if self.is_compressed else self._packed_blocks
        latest = [self.specs[i].first_value for i in positions]
        for block in read_blocks(positions, sizes):
            if self.specs[0].format == DIFFERENCES:
                block = [
                    before + np.cumsum(steps, dtype=np.int64)
                    for before, steps in zip(latest, block, strict=True)
                ]
                latest = [int(counts[-1]) for counts in block]
            yield block

    def _packed_blocks(
        self, positions: Sequence[int], sizes: Iterator[int]
    ) -> Iterator[list[np.ndarray]]:
        packing, width = PACKINGS[self.specs[0].format], self._frame_samples
        edges = [0, *accumulate(spec.per_frame for spec in self.specs)]
        with self.file.fetch().open("rb") as content:
            content.seek(self.specs[0].byte_offset)
            for frames in sizes:
                counts = packing.unpack(content.read(packing.bytes_for(frames * width)))
                if len(counts) < frames * width:
                    raise self._damaged()
                table = counts[: frames * width].reshape(frames, width)
                yield [table[:, edges[i] : edges[i + 1]].reshape(-1) for i in positions]

    def _flac_blocks(
        self, positions: Sequence[int], sizes: Iterator[int]
    ) -> Iterator[list[np.ndarray]]:
        first = self.specs[0]
        with self._open_flac() as flac:
            # soundfile puts each sample in the top bits of the type that it is asked for.
            spare_bits = 32 - _BITS_OF_FLAC_SUBTYPE[flac.subtype]
            try:
                flac.seek(first.byte_offset)  # in FLAC formats, the offset counts samples
                for frames in sizes:
                    table = flac.read(frames * first.per_frame, dtype="int32", always_2d=True)
                    if len(table) < frames * first.per_frame:
                        raise self._damaged()
                    yield [table[:, i] >> spare_bits for i in positions]
            except RuntimeError:  # soundfile's errors
                raise self._damaged() from None

    def _open_flac(self) -> Any:
        """Return the file as an open `soundfile.SoundFile`, if it is what its header says."""
        import soundfile

        with self.file.fetch().open("rb") as content:
            if content.read(4) != b"fLaC":
                raise self._damaged()
        try:
            flac = soundfile.SoundFile(self.file.fetch())
        except soundfile.SoundFileError:
            raise self._damaged() from None
        bits, form = _BITS_OF_FLAC_SUBTYPE.get(flac.subtype, 32), self.specs[0].format
        if flac.channels != len(self.specs) or bits > FLAC_BITS[form]:
            problem = f"{self.file.name} holds {counted(flac.channels, 'signal')} of {bits} bits"
            flac.close()
            raise InputError(
                f"{problem}, but its header lists {len(self.specs)} in format {form}. "
                "Check that the two files belong together."
            )
        return flac

    def _damaged(self) -> InputError:
        return InputError(
            f"{self.file.name} is damaged, or is not in format {self.specs[0].format} as its "
            "header says. Copy it again from its source."
        )


def _physical(counts: np.ndarray, spec: SignalSpec) -> FloatArray:
    values = counts.astype(np.float64)
    values -= spec.baseline
    values /= spec.gain or 1
    invalid = invalid_count(spec.format)
    if invalid is not None and counts.min() <= invalid:
        values[counts == invalid] = np.nan
    return values
