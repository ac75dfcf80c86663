"""A measure is its support and its recurrence; the classical families."""
