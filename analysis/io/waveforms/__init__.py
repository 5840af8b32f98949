"""Each waveform format as a `Source`, and the choice of its arterial channel."""
