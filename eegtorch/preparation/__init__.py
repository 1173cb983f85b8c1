"""From recordings to stored features, and from those to batches."""
