"""Directions that hold another direction, and help it."""
