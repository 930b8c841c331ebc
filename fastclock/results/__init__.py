"""Studies, sweeps and forecasts: their files, their Datasets and their statistics."""
