"""One signal's samples in one WFDB signal file, decoded by wfdb-python."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.core.signal import CHUNK_SAMPLES
from analysis.io.files import File
from analysis.io.waveforms.wfdb_header import BYTES_PER_SAMPLE, FLAC_FORMATS, SignalSpec

_BITS = {80: 8, 508: 8, 310: 10, 311: 10, 212: 12, 16: 16, 61: 16, 160: 16, 516: 16}
_BITS |= {24: 24, 524: 24, 32: 32}
_DECODED_AT_ONCE = 2**22  # samples of all the signals: wfdb parses the header at every call
_DIFFERENCES = 8  # the format that stores each sample as a step from the last


@dataclass(frozen=True)
class SignalFile:
    file: File
    specs: Sequence[SignalSpec]
    """Every signal interleaved in the file, in order."""
    scratch: Path

    def frames_present(self) -> int:
        """Count the whole frames that the file holds, whatever its header declares."""
        first = self.specs[0]
        if first.format in FLAC_FORMATS:
            import soundfile

            try:
                samples = soundfile.info(self.file.fetch()).frames
            except soundfile.SoundFileError:
                raise self._damaged() from None
            return max(samples - first.byte_offset, 0) // first.per_frame
        frame_bytes = BYTES_PER_SAMPLE[first.format] * sum(spec.per_frame for spec in self.specs)
        return max(self.file.size - first.byte_offset, 0) // frame_bytes

    def read(self, position: int, frames: int) -> Iterator[FloatArray]:
        """Yield one signal in chunks, at its own rate and in its own unit.

        Invalid samples are NaN.
        """
        import wfdb  # brings pandas with it, which is slow to import

        spec = self.specs[position]
        step = _DECODED_AT_ONCE // sum(each.per_frame for each in self.specs)
        step = max(step // 6 * 6, 6)  # whole bytes in packed formats
        carried = spec.first_value
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            record = self._stage(Path(folder), frames)
            for first in range(0, frames, step):
                try:
                    (counts,) = wfdb.rdrecord(
                        record,
                        sampfrom=first,
                        sampto=min(first + step, frames),
                        channels=[position],
                        physical=False,
                        smooth_frames=False,
                        return_res=16 if _BITS.get(spec.format, 64) <= 16 else 64,
                    ).e_d_signal
                except (ValueError, IndexError, RuntimeError):
                    raise self._damaged() from None
                if spec.format == _DIFFERENCES:  # wfdb starts every read from zero
                    counts = counts + carried
                    carried = counts[-1]
                for piece in range(0, len(counts), CHUNK_SAMPLES):
                    yield _physical(counts[piece : piece + CHUNK_SAMPLES], spec)

    def _stage(self, folder: Path, frames: int) -> str:
        """Give wfdb a header of our own, so that it sees nothing a user wrote."""
        try:
            (folder / "r.dat").symlink_to(self.file.fetch().resolve())
        except OSError:  # Windows lets few users make links
            shutil.copyfile(self.file.fetch(), folder / "r.dat")
        lines = [f"r {len(self.specs)} 1 {frames}"] + [
            f"r.dat {spec.format}x{spec.per_frame}:{min(spec.skew, frames)}+{spec.byte_offset} "
            f"1 0 0 0 0 0 s{i}"
            for i, spec in enumerate(self.specs)
        ]
        (folder / "r.hea").write_text("\n".join(lines) + "\n", encoding="ascii")
        return str(folder / "r")

    def _damaged(self) -> InputError:
        return InputError(
            f"{self.file.name} is damaged, or is not in format {self.specs[0].format} as its "
            "header says. Copy it again from its source."
        )


def _physical(counts: np.ndarray, spec: SignalSpec) -> FloatArray:
    values = np.subtract(counts, spec.baseline, dtype=np.float64)
    values /= spec.gain or 1
    if spec.format in _BITS:
        values[counts == -(2 ** (_BITS[spec.format] - 1))] = np.nan
    return values
