"""Effects, adjusted means, predictions and importance, each with its interval."""
