"""Diagrams as graphs: enumeration, counting and classification."""
