"""Counterparts for the tests. Those that make or read bytes share no code with the gateway."""
