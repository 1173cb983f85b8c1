"""Which channels are EEG, and their names, units and montages."""
