"""What `choice` measures on a few slices, in place of guessing."""
