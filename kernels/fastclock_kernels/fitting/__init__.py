"""Screen, fit and score. Nothing here has state, so blocks of segments run in any order."""
