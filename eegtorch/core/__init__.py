"""What every layer needs: errors, checked settings, atomic files and progress."""
