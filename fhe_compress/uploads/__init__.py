"""Smaller keys and inputs: masks that a seed expands to, and our packed form that carries them."""
