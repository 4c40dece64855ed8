"""A deployed node, as its receiver hears it: logging, and the comparison with the prediction."""
