"""The parts of benchmark.py: its instances, and the library calls that asid is timed against."""
