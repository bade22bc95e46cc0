"""Directions that wrap any other."""

import optcore
from optcore_classic.wrappers.restarted import Restarted

DIRECTIONS: list[type[optcore.Direction]] = [Restarted]
