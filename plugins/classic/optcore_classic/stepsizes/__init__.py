"""Stepsize models, which propose the first trial."""
