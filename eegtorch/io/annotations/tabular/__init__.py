"""Annotation tables: every column is given a role, and only then are the rows read."""
