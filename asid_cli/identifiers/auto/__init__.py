"""The method `auto`: its units, and the evidence that it weighs."""
