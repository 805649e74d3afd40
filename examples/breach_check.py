"""Checks passwords against a breach list. The server learns neither the password nor the answer.

python breach_check.py [ENTRIES]
"""

import hashlib
import sys

from fhe_compress import pir


def digest(password):
    return hashlib.sha256(password.encode()).digest()


def main(entries):
    # A made-up list: each leaked password's hash, and how often it was seen.
    leaked = {digest(f"hunter{n}"): str(entries // (n + 1)).encode() for n in range(entries)}
    server = pir.Server.from_items(leaked)

    client = pir.Client(server.parameters())
    for password in ("hunter2", "correct horse battery staple"):
        query = client.query_key(digest(password))
        answer = server.answer(query)
        seen = client.extract(answer)
        verdict = "not in the list" if seen is None else f"seen {int(seen)} times"
        print(f"{password}: {verdict} ({len(query) + len(answer):,} bytes exchanged)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
