"""Metrics, event detection and scoring, figures and pages. Nothing here imports torch."""
