"""Scenarios, and the simulated peers that play them."""
