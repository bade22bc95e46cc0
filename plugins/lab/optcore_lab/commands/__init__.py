"""The subcommands of `optcore`: their arguments and what they print."""
