"""A unit with a TRDP TCMS that serves ETCS, ATO and MDCM at once."""
