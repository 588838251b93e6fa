"""A problem written as formulas in a spec."""
