"""A module for each format: bytes to samples and raw marks."""
