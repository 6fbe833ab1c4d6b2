"""Measurements that run outside the test suite. Each stays on loopback and ends by itself."""
