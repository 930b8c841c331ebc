"""From weights and error products to the numbers in a study and its summary."""
