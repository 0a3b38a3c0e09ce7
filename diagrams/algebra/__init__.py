"""Formulas of diagrams, and their factorization into pairwise products. No arrays."""
