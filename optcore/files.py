"""Reading what people type: TOML and JSON files, names in any spelling, a family's arguments."""

from optcore._config.reading import read
from optcore._contract.arguments import checked_arguments
from optcore._contract.names import canonical, unknown

__all__ = ["canonical", "checked_arguments", "read", "unknown"]
