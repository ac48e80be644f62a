"""The user's data. Any column is reduced to numbers, or to codes and labels."""
