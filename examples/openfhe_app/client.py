"""Has an order priced without showing the quantities or the prices.

python client.py URL [QUANTITY ...]
"""

import sys
import urllib.request

from openfhe import *  # noqa: F403

# ruff: noqa: F405

PRICES = [120, 45, 300, 7, 82, 19]


def post(url, body):
    request = urllib.request.Request(url, body, {"Content-Type": "application/octet-stream"})
    with urllib.request.urlopen(request) as reply:
        return reply.read()


def main(url, quantities):
    parameters = CCParamsBFVRNS()
    parameters.SetPlaintextModulus(65537)
    parameters.SetMultiplicativeDepth(1)
    context = GenCryptoContext(parameters)
    for feature in (PKE, KEYSWITCH, LEVELEDSHE):
        context.Enable(feature)
    keys = context.KeyGen()
    context.EvalMultKeyGen(keys.secretKey)

    def encrypted(values):
        plaintext = context.MakePackedPlaintext(values)
        return Serialize(context.Encrypt(keys.publicKey, plaintext), BINARY)

    post(f"{url}/keys", SerializeEvalMultKeyString(BINARY))
    post(f"{url}/prices", encrypted(PRICES))
    response = post(f"{url}/costs", encrypted(quantities))
    costs = context.Decrypt(keys.secretKey, DeserializeCiphertextString(response, BINARY))
    costs.SetLength(len(PRICES))
    print(list(costs.GetPackedValue()))
    print(f"the response had {len(response)} bytes")


if __name__ == "__main__":
    main(sys.argv[1], [int(text) for text in sys.argv[2:]] or [2, 10, 1, 50, 3, 6])
