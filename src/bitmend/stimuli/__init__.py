"""Make a stimulus for a design out of a table or a recorded waveform."""
