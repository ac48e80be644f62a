"""The bootstrap, intervals and tests."""
