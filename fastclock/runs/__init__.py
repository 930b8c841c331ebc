"""The three jobs that the engine does: a study, a sweep and a forecast."""
