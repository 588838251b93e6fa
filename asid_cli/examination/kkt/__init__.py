"""From a point to the KKT point nearby, and which rows are at their limits there."""
