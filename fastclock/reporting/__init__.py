"""The HTML report. Its libraries come with the report extra."""
