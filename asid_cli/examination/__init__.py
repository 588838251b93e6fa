"""A problem and a point -> checked verdicts."""
