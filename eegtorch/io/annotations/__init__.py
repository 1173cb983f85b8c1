"""From marks and tables to seizures."""
