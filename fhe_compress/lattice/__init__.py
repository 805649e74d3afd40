"""LWE rows and polynomials: switching, transforms and noise arithmetic."""
