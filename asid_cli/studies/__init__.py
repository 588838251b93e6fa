"""A spec -> independent seeded tasks -> tables."""
