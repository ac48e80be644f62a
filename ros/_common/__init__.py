"""What every layer uses: errors, checks of options, types and parallel work."""
