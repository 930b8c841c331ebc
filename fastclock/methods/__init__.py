"""What can be asked for: models, schemes, presets, and the SPECs that name them."""
