"""A model in the user's Python file."""
