"""Real OpenFHE computations, for `fhe-compress demo`."""

from collections.abc import Iterator
from typing import Any

from fhe_compress.adapter import Demonstration

from . import native


def demonstrate(openfhe: Any) -> Iterator[Demonstration]:
    if hasattr(openfhe, "DeserializeLWECiphertext"):
        yield from _gates(openfhe)
    parameters = openfhe.CCParamsBFVRNS()
    parameters.SetPlaintextModulus(65537)
    parameters.SetMultiplicativeDepth(2)
    context = openfhe.GenCryptoContext(parameters)
    for feature in (openfhe.PKE, openfhe.KEYSWITCH, openfhe.LEVELEDSHE):
        context.Enable(feature)
    keys = context.KeyGen()
    context.EvalMultKeyGen(keys.secretKey)
    values = context.Encrypt(keys.publicKey, context.MakePackedPlaintext([1, 2, 3, 4, 5, -6]))
    yield Demonstration(
        "OpenFHE BFV, 6 slots cubed",
        (context, keys.secretKey),
        lambda: context.EvalMult(context.EvalMult(values, values), values),
        lambda result: len(native.serialize(result)),
        lambda result: context.Decrypt(keys.secretKey, result).GetPackedValue()[:6],
        slots=6,
    )


def _gates(openfhe: Any) -> Iterator[Demonstration]:
    context = openfhe.BinFHEContext()
    context.GenerateBinFHEContext(openfhe.STD128, openfhe.GINX)
    key = context.KeyGen()
    context.BTKeyGen(key)
    pairs = [[context.Encrypt(key, index >> bit & 1) for bit in (0, 1)] for index in range(64)]
    for title, used in (("one gate", pairs[3:4]), ("64 gates", pairs)):
        yield Demonstration(
            f"OpenFHE STD128, {title}",
            (context, key),
            lambda used=used: [context.EvalBinGate(openfhe.AND, *pair) for pair in used],  # type: ignore[misc]
            lambda results: sum(len(native.serialize(result)) for result in results),
            lambda results: [context.Decrypt(key, result) for result in results],
        )
