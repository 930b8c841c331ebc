"""CF NetCDF conventions that all fastclock files share."""
