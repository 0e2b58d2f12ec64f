"""Compiled functions as object files, for a library that runs without Python."""
