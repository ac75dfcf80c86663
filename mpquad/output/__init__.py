"""Tables, files, plots."""
