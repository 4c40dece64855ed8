"""Where the energy comes from (source), is kept (store) and reaches the board (supply)."""
