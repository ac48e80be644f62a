"""Where the cases lie, and the expected outcome averaged over them."""
