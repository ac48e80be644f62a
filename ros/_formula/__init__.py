"""What the user asked for: formulas, terms and expressions."""
