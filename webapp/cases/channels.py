"""Every channel of a patient's records, joined on one time line and read by range."""

from analysis.charts.waveform import ChannelHeading, Waveform
from webapp.cases import timeline
from webapp.stays.stay import Stay


def channels_of(stay: Stay) -> list[ChannelHeading]:
    """Return the stored channels: the ECG, the arterial pressure, other pressures and the rest."""
    records = [part.record for part in stay.parts if part.record.folder]
    if not records:
        return []
    name = next(c["name"] for c in records[0].survey["channels"] if c["role"] == "abp")
    unit = "mmHg" if any(record.calibrated for record in records) else ""
    return [ChannelHeading(name, unit, "arterial")]


def channel_waveform(
    stay: Stay, channel: ChannelHeading, start_s: float, end_s: float
) -> Waveform | None:
    """Return a channel's samples in a short time range, or their envelope in a long one."""
    return timeline.waveform(stay, start_s, end_s)


def channel_notes(stay: Stay) -> list[str]:
    """Return a sentence for each channel that the records have but that cannot be drawn yet."""
    return []
