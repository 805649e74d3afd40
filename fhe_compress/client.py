"""The client: makes the compression key, and reads responses."""

import numbers
from collections.abc import Callable
from typing import Any

from .engine import decoding
from .engine.keygen import KeyRing
from .errors import KeyMismatchError, UnsupportedError
from .plugins import registry
from .plugins.parts import Decoded
from .wire.options import Options
from .wire.response import Response


class Client:
    """Holds an FHE secret key. Nothing new needs storing: the same secret makes the same client.

    `secret` is a Concrete client, circuit or module; an OpenFHE context and secret key; a private
    TenSEAL context, or a context and secret key; an `LweSecret`; or an `RlweSecret`.

    The options travel in the compression key. Of them, reading a response needs only
    `paillier_key`.

    Args:
        outputs: The values expected in a response. The key is packed as far as that allows.
        slots: How many leading slots of an RLWE result to send, unless the server names others.
        exact: Round nothing, so that the client sees the very phases.
        scheme: "auto", "paillier", "elgamal", "lattice" or "trim". The last two are post-quantum.
        degree: The Damgard-Jurik degree, 1 to 4. Higher ones suit thousands of values.
        paillier_key: A private key of `phe`, in place of the one derived from the secret.
        noise_budget: The bits of budget that BFV and BGV results have left, at least.
        value_range: The size that no slot of a CKKS result exceeds, unwanted ones included.
        precision: The absolute error that compression may add to a CKKS value.
    """

    def __init__(
        self,
        *secret: Any,
        outputs: int | None = None,
        slots: int | None = None,
        exact: bool = False,
        scheme: str = "auto",
        degree: int = 1,
        paillier_key: Any = None,
        noise_budget: float | None = None,
        value_range: float | None = None,
        precision: float | None = None,
    ) -> None:
        self._options = Options(
            outputs, slots, exact, scheme, degree, noise_budget, value_range, precision
        )
        self._adapter, self._keyholder = registry.open_secret(secret)
        self._keys = KeyRing(self._adapter, self._keyholder.secrets, paillier_key)
        self._key: bytes | None = None

    def __repr__(self) -> str:
        return f"<fhe_compress.Client for {self._adapter}, key {self._keys.identifier.hex()}>"

    def __reduce__(self) -> Any:
        raise TypeError("a Client holds a secret key; make it anew from the library's own key")

    def compression_key(self) -> bytes:
        """The bytes to send the server once, beside the evaluation keys."""
        if self._key is None:
            self._key = self._keys.compression_key(
                self._keyholder.key_data, self._options
            ).to_bytes()
        return self._key

    def decrypt(self, response: bytes, plaintext_modulus: int | None = None) -> Any:
        """The values that the library's own decryption gives.

        `plaintext_modulus` is for OpenFHE's CGGI, where it defaults to 4, and for bare LWE.
        """
        modulus = _checked(plaintext_modulus)
        return self._keyholder.decrypt(*self._decode(response), modulus)

    def restore(self, response: bytes, plaintext_modulus: int | None = None) -> Any:
        """A fresh native encryption of the result, for code that decrypts or computes on it."""
        modulus = _checked(plaintext_modulus)
        return self._keyholder.restore(*self._decode(response), modulus)

    def shrink(self, upload: Any, progress: Callable[[int, int], object] | None = None) -> bytes:
        """Returns smaller bytes to send in place of a key or an input of this client.

        TenSEAL and Concrete load them as they are. For OpenFHE the server calls `expand` first.
        What is not under this client's secret comes back as the library's own bytes. An LWE input
        cannot show whose it is, so give only your own: another's would be destroyed. Never give
        what a server sent, since the size of the answer would tell it something of the secret.

        Args:
            upload: A public context, a public or evaluation key, a ciphertext, or its bytes.
            progress: Called with the work done and the work in all, as it goes on.

        Raises:
            UnsupportedError: The library or the kind of object has no smaller form.
            FormatError: The bytes are not those of such an object.
        """
        if (shrink := getattr(self._keyholder, "shrink", None)) is None:
            raise UnsupportedError(f"the adapter {self._adapter!r} has no smaller form for uploads")
        data: bytes = shrink(upload, progress)
        return data

    def _decode(self, data: bytes) -> tuple[bytes, Decoded]:
        moduli = {label: secret.modulus for label, secret in self._keys.secrets.items()}
        response = Response.from_bytes(data, moduli)
        if response.identifier != self._keys.identifier:
            return response.metadata, self._decode_foreign(response)
        return response.metadata, decoding.decode(response, self._keys)

    def _decode_foreign(self, response: Response) -> Decoded:
        """A response that names another key than ours."""
        raise KeyMismatchError(
            f"the response was made with compression key {response.identifier.hex()}, but this "
            f"client's is {self._keys.identifier.hex()}; use the same secret key and paillier_key"
        )


def _checked(plaintext_modulus: int | None) -> int | None:
    if plaintext_modulus is None:
        return None
    if not isinstance(plaintext_modulus, numbers.Integral) or plaintext_modulus < 2:
        raise UnsupportedError("plaintext_modulus must be a whole number of at least 2")
    return int(plaintext_modulus)
