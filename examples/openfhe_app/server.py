"""An HTTP service that multiplies encrypted quantities by encrypted prices.

python server.py [PORT]
"""

import socket
import sys
import threading
from typing import Annotated

import openfhe
import uvicorn
from fastapi import Body, FastAPI, Response

BYTES = "application/octet-stream"
Bytes = Annotated[bytes, Body(media_type=BYTES)]

app = FastAPI()
library = threading.Lock()  # OpenFHE keeps contexts and keys in unguarded global tables
prices = {}


@app.post("/keys")
def load_keys(body: Bytes):
    with library:
        openfhe.DeserializeEvalMultKeyString(body, openfhe.BINARY)


@app.post("/prices")
def store_prices(body: Bytes):
    with library:
        ciphertext = openfhe.DeserializeCiphertextString(body, openfhe.BINARY)
    prices[ciphertext.GetKeyTag()] = ciphertext


@app.post("/costs")
def costs(body: Bytes):
    with library:
        quantities = openfhe.DeserializeCiphertextString(body, openfhe.BINARY)
        result = quantities.GetCryptoContext().EvalMult(quantities, prices[quantities.GetKeyTag()])
    return Response(openfhe.Serialize(result, openfhe.BINARY), media_type=BYTES)


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 8000))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
