"""Pin, stimulus, trace and waveform files."""
