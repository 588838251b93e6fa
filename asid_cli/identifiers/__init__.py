"""Evaluation -> Estimate. One method a file, listed in table.py."""
