"""One module for each subcommand. Anything slow to import is imported inside `run`."""
