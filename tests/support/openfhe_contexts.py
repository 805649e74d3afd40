"""OpenFHE contexts for tests."""

import functools

import openfhe

from .roles import role


class Ring:
    """With `degree` given, the ring is too small to be secure and its keys are quick to make."""

    def __init__(self, scheme, degree=None, depth=2, **settings):
        if degree and depth == 2 and not hasattr(openfhe, "PlaintextEncodings"):
            depth = 3  # OpenFHE 1.5 fails to make most small contexts of depth 2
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


def save(item, form=openfhe.BINARY):
    return openfhe.Serialize(item, form)


def load(kind, data, form=openfhe.BINARY):
    return getattr(openfhe, f"Deserialize{kind}String")(data, form)


def forget_everything():
    """As a new process would have."""
    openfhe.ClearEvalMultKeys()
    openfhe.CryptoContext.ClearEvalAutomorphismKeys()
    openfhe.ReleaseAllContexts()


def exchange(ring, ask, serve, read=lambda result: None, form=openfhe.BINARY, **options):
    """Runs three launched processes. Returns the response, and what `read` makes of it."""
    secret = save(ring.keys.secretKey)
    with role("client", **options):
        load("PrivateKey", secret)
        public, request = save(ring.keys.publicKey), save(ask(), form)
    with role("server", keep="none"):
        load("PublicKey", public)
        response = save(serve(load("Ciphertext", request, form)), form)
    with role("client"):
        load("PrivateKey", secret)
        return response, read(load("Ciphertext", response, form))


@functools.cache
def gates(parameters="TOY", method="GINX", bootstrapping=True):
    context = openfhe.BinFHEContext()
    context.GenerateBinFHEContext(getattr(openfhe, parameters), getattr(openfhe, method))
    key = context.KeyGen()
    if bootstrapping:
        context.BTKeyGen(key)
    return context, key
