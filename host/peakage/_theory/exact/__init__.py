"""The paper's formula, and the parameters that are best by it."""
