"""The quantities of an experiment, in seconds, free of files and ports."""
