"""The method `auto`, one file a step. `method.py` shows the steps in order."""
