"""Keys and ciphertexts of seal-python, whose own decryption is the oracle."""

import struct
import zlib
from functools import cache

import numpy as np
import zstandard

PLAIN = 1032193
SCALE = 2.0**40


class Party:
    def __init__(self, scheme, dimension=4096, plain=PLAIN):
        import seal

        self.seal, self.scheme, self.dimension, self.plain = seal, scheme, dimension, plain
        self.parameters = seal.EncryptionParameters(getattr(seal.scheme_type, scheme))
        self.parameters.set_poly_modulus_degree(dimension)
        if scheme == "ckks":
            self.parameters.set_coeff_modulus(seal.CoeffModulus.Create(dimension, [60, 40, 40, 60]))
        else:
            self.parameters.set_coeff_modulus(seal.CoeffModulus.BFVDefault(dimension))
            self.parameters.set_plain_modulus(plain)
        self.context = seal.SEALContext(self.parameters)
        self.generator = seal.KeyGenerator(self.context)
        self.secret, self.public = self.generator.secret_key(), self.generator.create_public_key()
        self.encryptor = seal.Encryptor(self.context, self.public)
        self.decryptor = seal.Decryptor(self.context, self.secret)
        self.evaluator = seal.Evaluator(self.context)

    @property
    def encoder(self):
        make = self.seal.CKKSEncoder if self.scheme == "ckks" else self.seal.BatchEncoder
        return make(self.context)

    def encode(self, values):
        if self.scheme == "ckks":
            return self.encoder.encode(np.array(values, float), SCALE)
        return self.encoder.encode(np.array(values, np.int64))

    def encrypt(self, values):
        return self.encryptor.encrypt(self.encode(values))

    def decrypt(self, ciphertext):
        if isinstance(ciphertext, bytes):
            ciphertext = self.context.from_cipher_str(ciphertext)
        return self.encoder.decode(self.decryptor.decrypt(ciphertext))

    def levels(self, ciphertext):
        """Yields the ciphertext at its own level, and at each below."""
        yield ciphertext
        while ciphertext.coeff_modulus_size() > 1:
            yield (ciphertext := self.evaluator.mod_switch_to_next(ciphertext))


@cache
def party(scheme, dimension=None):
    return Party(scheme, dimension or (8192 if scheme == "ckks" else 4096))


def compressed(stream, mode):
    """Returns an uncompressed object in another of SEAL's modes, which the wheel lacks."""
    body = {"zlib": zlib.compress, "zstd": zstandard.compress}[mode](stream[16:])
    return stream[:5] + struct.pack("<BHQ", 1 + (mode == "zstd"), 0, 16 + len(body)) + body
