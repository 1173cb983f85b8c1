# Add any of Lightning's with +callbacks.NAME._target_=CLASS.
