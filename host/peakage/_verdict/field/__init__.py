"""A deployed node's log, held against the prediction."""
