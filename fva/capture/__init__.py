"""Network captures: their files, their frames, and the named values in them."""
