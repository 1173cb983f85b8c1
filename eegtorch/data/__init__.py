"""Data sets, their windows and labels, and the splits."""
