"""Hamiltonians: sources, reference determinants and orbitals."""
