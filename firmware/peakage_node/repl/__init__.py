"""Scripts that the host runs from RAM, at the board's prompt. None is ever installed."""
