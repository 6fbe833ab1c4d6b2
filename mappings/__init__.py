"""The vehicles that ship with the gateway. All of them are invented."""
