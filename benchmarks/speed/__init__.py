"""The gateway's delays and footprint, each beside its baseline."""
