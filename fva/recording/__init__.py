"""Recordings: their MCAP files, and their replay."""
