"""Symmetric matrices, the vectors that they act on, and three-term recurrences among those."""
