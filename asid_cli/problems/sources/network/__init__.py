"""Section 5.2's network: its data, its constraints and its training."""
