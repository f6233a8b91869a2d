"""What makes the formula after the transform a good system, where the formula alone does not."""
