"""What a compiled model fills and draws from: the table, the changing graph and the samplers."""
