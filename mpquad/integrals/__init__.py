"""Error estimates; integration to a tolerance."""
