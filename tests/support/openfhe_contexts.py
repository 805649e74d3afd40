"""OpenFHE contexts for tests."""

import functools

import openfhe


class Ring:
    """With `degree` given, the ring is too small to be secure and its keys are quick to make."""

    def __init__(self, scheme, degree=None, depth=2, **settings):
        parameters = getattr(openfhe, f"CCParams{scheme}RNS")()
        defaults = {"ScalingModSize": 50} if scheme == "CKKS" else {"PlaintextModulus": 65537}
        if degree:
            defaults |= {"SecurityLevel": openfhe.HEStd_NotSet, "RingDim": degree}
        for name, value in (defaults | {"MultiplicativeDepth": depth} | settings).items():
            value = getattr(openfhe, value) if isinstance(value, str) else value
            getattr(parameters, f"Set{name}")(value)
        self.scheme, self.cc = scheme, openfhe.GenCryptoContext(parameters)
        for feature in (openfhe.PKE, openfhe.KEYSWITCH, openfhe.LEVELEDSHE, openfhe.ADVANCEDSHE):
            self.cc.Enable(feature)
        self.keys = self.cc.KeyGen()
        self.cc.EvalMultKeyGen(self.keys.secretKey)
        self.secret = self.cc, self.keys.secretKey

    def encrypt(self, values, maker=None):
        maker = maker or (
            "MakeCKKSPackedPlaintext" if self.scheme == "CKKS" else "MakePackedPlaintext"
        )
        return self.cc.Encrypt(self.keys.publicKey, getattr(self.cc, maker)(list(values)))

    def cube(self, values):
        ciphertext = self.encrypt(values)
        return self.cc.EvalMult(self.cc.EvalMult(ciphertext, ciphertext), ciphertext)

    def decrypt(self, ciphertext, getter=None):
        getter = getter or ("GetRealPackedValue" if self.scheme == "CKKS" else "GetPackedValue")
        return list(getattr(self.cc.Decrypt(self.keys.secretKey, ciphertext), getter)())


@functools.cache
def gates(parameters="TOY", method="GINX", bootstrapping=True):
    context = openfhe.BinFHEContext()
    context.GenerateBinFHEContext(getattr(openfhe, parameters), getattr(openfhe, method))
    key = context.KeyGen()
    if bootstrapping:
        context.BTKeyGen(key)
    return context, key
