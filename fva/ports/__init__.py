"""Everything outside the gateway is a port: an adapter and the signals that it offers."""
