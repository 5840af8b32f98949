"""One module a subcommand, each with a `run` that returns the exit status."""
