"""A vehicle's mapping in the formats that other parties' tools read."""
