"""The search over directions and over the outcome's transformations, its proofs, and paths."""
