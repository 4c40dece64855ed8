"""What a check has found, as data. `_present/words/` turns each kind into a sentence."""

from typing import Any, cast


class Finding:
    """`kind` says what was found, and `facts` are the figures that its sentence needs.

    Code that acts on a finding goes by its kind, and never by its words.
    """

    def __init__(self, kind: str, /, **facts: Any) -> None:
        self.kind, self.facts = kind, facts

    def as_text(self) -> str:
        """Holds its sentence's place in a result, until `in_words` words the whole result."""
        return cast(str, self)

    def __repr__(self) -> str:
        return f"Finding({self.kind!r}, **{self.facts!r})"
