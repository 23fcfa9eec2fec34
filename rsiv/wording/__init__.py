"""What rsiv says besides its numbers."""
