"""Directions: conjugate gradients, quasi-Newton, Newton and momentum."""
