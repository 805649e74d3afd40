"""The additive encryption schemes."""
