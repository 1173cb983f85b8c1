"""Filters, filter banks and guarded arithmetic, which the feature sets share."""
