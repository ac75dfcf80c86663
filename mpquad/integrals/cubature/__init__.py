"""Integrals over several variables: a region is cut into cells, and each cell is covered with boxes."""
