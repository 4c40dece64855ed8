"""Whether a measurement agrees with its prediction, and why not."""
