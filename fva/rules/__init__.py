"""The expression language, its function blocks, and the graph that evaluates them."""
