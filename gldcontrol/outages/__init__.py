"""A model whose links fail, and whose cut-off parts can form islands."""
