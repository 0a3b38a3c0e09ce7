"""Theories: which diagrams are wanted, and which denominators their cuts get."""
