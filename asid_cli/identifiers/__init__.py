"""One evaluation -> a set. One method a file, listed in registry.py, and the Tracker."""
