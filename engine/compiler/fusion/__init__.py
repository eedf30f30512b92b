"""Joining the templates of a chain of units into one kernel."""
