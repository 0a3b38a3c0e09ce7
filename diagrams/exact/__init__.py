"""Determinant-space calculations: the judge, which shares no code with the diagrams."""
