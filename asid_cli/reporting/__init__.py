"""Figures and the report, from saved run folders alone."""
