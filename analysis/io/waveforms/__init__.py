"""Each waveform format as a `RawRecord`, and the choice of its arterial channel."""
