"""Verdicts under noise: sample around the point until they hold with a stated confidence."""
