import pytest


def cases(names, long):
    """Parameters for a test, of which those in `long` are left to `make test-long`."""
    return [pytest.param(name, marks=[pytest.mark.long] if name in long else []) for name in names]
