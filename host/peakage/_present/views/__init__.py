"""A view of each kind of result. Each is made from the result's JSON."""
