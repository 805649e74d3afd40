"""The methods that only format version 1 uses, kept so that its keys and responses still work."""
