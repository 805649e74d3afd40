"""The three ways that LWE rows travel. Each module holds the server's half and the client's."""
