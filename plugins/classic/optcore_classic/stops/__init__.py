"""Terminations, with `minimum`, the default's."""
