"""Diagrams and terms written out for people and for other programs."""
