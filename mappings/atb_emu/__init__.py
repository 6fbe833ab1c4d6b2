"""A unit wired to an STM ATB."""
