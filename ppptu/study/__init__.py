"""The experiments and metrics as cached, resumable sweeps."""
