"""Fitting the instruments' numbers to recorded notes."""
