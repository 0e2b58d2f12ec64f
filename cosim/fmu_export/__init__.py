"""Builds a scenario into a co-simulation FMU that needs no Python."""
