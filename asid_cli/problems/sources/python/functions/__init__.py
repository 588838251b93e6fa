"""A problem made of Python functions, of which nothing is known but what calling them shows."""
