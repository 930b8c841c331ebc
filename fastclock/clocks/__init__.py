"""Clock biases on a regular grid, wherever they are stored."""
