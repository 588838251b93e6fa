"""Reading specs and data, executing tasks, and the run folder."""
