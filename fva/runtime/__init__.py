"""The control process: the engine on a real clock and real devices."""
