"""The two number systems behind one small interface: precision, vectors, LU."""
