"""A recipe's parameters, from the bodies that tools have."""
