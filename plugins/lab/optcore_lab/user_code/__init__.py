"""Loading the user's own Python files, for the problems and parts in them."""
