"""Where tasks run, and how a crash or a hang in the user's code is kept to its own task."""
