"""The subcommands. Each one's module has a `run` function that returns the exit status."""
