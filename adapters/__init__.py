"""The adapters that ship with the gateway, one for each technology."""
