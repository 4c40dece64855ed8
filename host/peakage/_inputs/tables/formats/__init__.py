"""File formats and their conventions, one module each. `recognise` lists the formats."""
