"""Reading and checking a vehicle folder."""
