"""Running fits under Lightning's Trainer, alone or side by side."""
