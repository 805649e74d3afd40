"""Arithmetic on LWE samples and polynomials: residues, long integers, transforms and noise."""
