"""The kinds of link. `kind.py` says what each may define, and `link.py` lists them."""
