"""Bytes on the wire: packet layouts and their codec, the TRDP header, SDTv2."""
