"""From the bytes of a product to a table of biases."""
