"""Jump-diffusion paths, thresholds and durations."""
