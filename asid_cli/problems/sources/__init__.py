"""Where problems come from: one file or folder a source, listed in registry.py."""
