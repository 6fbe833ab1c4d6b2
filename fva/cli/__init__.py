"""The `fva` command."""
