"""From uploaded files to stored waveforms and reference points."""
