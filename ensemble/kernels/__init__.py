"""What compiled code stands on: jit options, the random stream and processor hints."""
