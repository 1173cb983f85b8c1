"""Files to recordings (µV) and events. Nothing here imports torch."""
