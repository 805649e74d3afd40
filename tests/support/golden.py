"""Files that every later release must read. `python -m support.golden FOLDER` adds a version's.

Each case is a key, a response, and an entry in cases.json with a secret made for the purpose.
"""

import hashlib
import importlib
import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import fhe_compress as fc
from fhe_compress import pir
from fhe_compress.wire import frame
from fhe_compress.wire.key import Key

from .lwe import Instance, phe_key
from .pir import ring_geometry
from .rlwe import RingInstance
from .sessions import Session


def load_secret(folder, described):
    """The arguments of `Client`."""
    kind = described["library"]
    if kind in ("LweSecret", "RlweSecret"):
        return [getattr(fc, kind)(*described["arguments"])]
    path = folder / described["file"]
    if kind == "tenseal":
        return [_tenseal_context(path.read_bytes())]
    if kind == "seal":
        return [path.with_suffix(".parameters").read_bytes(), path.read_bytes()]
    if kind == "concrete":
        fhe = importlib.import_module("concrete.fhe")
        client = fhe.Client(fhe.ClientSpecs.deserialize(path.with_suffix(".specs").read_bytes()))
        client.keys.load(path)
        return [client]
    openfhe = importlib.import_module("openfhe")
    if kind == "openfhe":
        key = openfhe.DeserializePrivateKey(str(path), openfhe.BINARY)[0]
        return [key.GetCryptoContext(), key]
    context = openfhe.BinFHEContext()
    context.GenerateBinFHEContext(openfhe.TOY)
    return [context, openfhe.DeserializeLWEPrivateKey(str(path), openfhe.BINARY)[0]]


def client(folder, described):
    bits = described.get("paillier_bits")
    return fc.Client(*load_secret(folder, described), paillier_key=bits and phe_key(bits))


def plain(values):
    """As real numbers in one flat list."""
    if isinstance(values, tuple):
        return [number for each in values for number in plain(each)]
    array = np.ravel(getattr(values, "raw", values))
    return (array.view(float) if array.dtype == complex else array).tolist()


def _tenseal_context(data):
    """SEAL reads only streams with its own version in their headers, though the layout is one."""
    ts = importlib.import_module("tenseal")
    own = ts.context(ts.SCHEME_TYPE.BFV, 4096, plain_modulus=40961).serialize(
        False, False, False, False
    )
    header = own[own.index(b"\x5e\xa1\x10") :][:5]
    return ts.context_from(data.replace(b"\x5e\xa1\x10\4\1", header))


class _Maker:
    def __init__(self, folder):
        self.folder, self.cases = folder, {}

    def add(self, name, described, result, expected, slots=None, **options):
        session = Session(*load_secret(self.folder, described), **options)
        (self.folder / f"{name}.key").write_bytes(session.key)
        (self.folder / f"{name}.response").write_bytes(session.send(result, slots))
        self.cases[name] = {"secret": described, "values": plain(expected)}

    def bare(self):
        for name, kind, modulus, options in [
            ("paillier", "binary", 2**64, {"scheme": "paillier"}),
            ("packed", "ternary", 2**32, {"scheme": "paillier", "outputs": 5, "degree": 3}),
            ("overlapped", "uniform", 2**61 - 1, {"scheme": "paillier", "outputs": 2}),
            ("exact", "gaussian", 12289, {"scheme": "paillier", "exact": True, "outputs": 9}),
            ("elgamal", "binary", 2**64, {"scheme": "elgamal"}),
            ("trim", "ternary", 2**100, {"scheme": "trim"}),
        ]:
            each = Instance(12, modulus, 8, kind)
            described = {"library": "LweSecret", "arguments": [each.s.tolist(), modulus, 8]}
            self.add(f"lwe-{name}", described, *each.encrypt(7), **options)
        each = Instance(1024, 2**16, 4)
        described = {"library": "LweSecret", "arguments": [each.s.tolist(), 2**16, 4]}
        for name, options in [
            ("lattice", {"scheme": "lattice"}),
            ("lattice-exact", {"scheme": "lattice", "exact": True}),
            ("ring-paillier", {"scheme": "paillier"}),
        ]:
            self.add(f"lwe-{name}", described, *each.encrypt(40), outputs=40, **options)
        self.add(
            "lwe-lattice-given",
            described | {"paillier_bits": 2048},
            *each.encrypt(40),
            outputs=40,
            scheme="lattice",
            paillier_key=phe_key(),
        )
        marker = Key.from_bytes((self.folder / "lwe-lattice.key").read_bytes()).marker()
        (self.folder / "marker.key").write_bytes(marker.to_bytes())
        ring = RingInstance(32, 2**40 - 87, 257)
        ciphertext, messages = ring.encrypt()
        described = {"library": "RlweSecret", "arguments": [ring.lwe.s.tolist(), 2**40 - 87, 257]}
        self.add("rlwe-one", described, ciphertext, messages[3:4], [3], scheme="trim")
        self.add("rlwe-all", described, ciphertext, messages, scheme="trim")

    def openfhe(self):
        from .openfhe_contexts import Ring, gates

        library, (context, key) = importlib.import_module("openfhe"), gates(bootstrapping=False)
        library.SerializeToFile(str(self.folder / "cggi.secret"), key, library.BINARY)
        bits = [context.Encrypt(key, bit) for bit in (1, 0, 1)]
        self.add("cggi", {"library": "cggi", "file": "cggi.secret"}, bits, [1, 0, 1], outputs=3)
        packed = {"scheme": "paillier", "outputs": 2, "degree": 2}  # whose keys are the smallest
        for name, scheme, settings, options in [
            ("digits", "BGV", {}, packed),
            ("coefficients", "BFV", {"PlaintextModulus": 256}, packed),
            ("trimmed", "BGV", {}, {"scheme": "trim"}),
            ("integer-split", "BFV", {}, {"scheme": "trim"}),
            ("real-split", "CKKS", {}, {"scheme": "trim"}),
            ("sparse-split", "CKKS", {"BatchSize": 2}, {"scheme": "trim"}),
            ("sparse-scaled", "CKKS", {"BatchSize": 2}, {"scheme": "trim", "precision": 1e-6}),
            ("whole", "BGV", {}, {"exact": True}),
            ("ladder", "CKKS", {"CKKSDataType": "COMPLEX"}, packed),
            ("windows", "CKKS", {"BatchSize": 2}, packed | {"value_range": 1e30}),
            ("checked-trim", "CKKS", {}, {"scheme": "trim", "value_range": 8.0}),
            (
                "small-prime",
                "CKKS",
                {"ScalingTechnique": "FIXEDAUTO", "MultiplicativeDepth": 0},
                {"scheme": "trim", "value_range": 2.0},
            ),
            ("noise-probes", "CKKS", {}, packed),
            ("relabelled", "CKKS", {"BatchSize": 4}, {"scheme": "trim"}),
        ]:
            ring = Ring(scheme, 256, **settings)
            values = {
                "ladder": [1 + 2j, -3j],
                "windows": [0.5, -2],
                "checked-trim": np.sin(range(128)),
                "small-prime": np.sin(range(128)),
                "relabelled": [1, 2, 3, 6],
            }.get(name, [5, -7])
            result = ring.encrypt(
                values, "MakeCoefPackedPlaintext" if name == "coefficients" else None
            )
            if name == "relabelled":
                result.SetSlots(2)
                values = [2, 4]
            library.SerializeToFile(
                str(self.folder / f"{name}.secret"), ring.keys.secretKey, library.BINARY
            )
            described = {"library": "openfhe", "file": f"{name}.secret"}
            slots = 256 if name == "trimmed" else len(values)
            self.add(
                name, described, result, [*values, *[0] * (slots - len(values))], slots, **options
            )

    def tenseal(self):
        ts = importlib.import_module("tenseal")
        context = ts.context(
            ts.SCHEME_TYPE.BFV,
            2048,
            plain_modulus=12289,
            coeff_mod_bit_sizes=[34, 20],
            encryption_type=ts.ENCRYPTION_TYPE.SYMMETRIC,
        )
        (self.folder / "tenseal.secret").write_bytes(context.serialize(False, True, False, False))
        result = ts.bfv_tensor(context, [[1, -2], [3, 4]], batch=True)
        self.add(
            "tenseal",
            {"library": "tenseal", "file": "tenseal.secret"},
            result,
            result.decrypt(),
            degree=2,
            scheme="paillier",
            outputs=4,
        )
        vector = ts.bfv_vector(context, [1, -2, 3]) + [4, 5, 6]  # noqa: RUF005
        described = {"library": "tenseal", "file": "tenseal.secret"}
        self.add("tenseal-probes", described, vector, vector.decrypt(), scheme="trim")

    def seal(self):
        from .seal_contexts import Party

        party = Party("bgv", 2048, 12289)
        party.secret.save(str(self.folder / "seal.secret"))
        party.parameters.save(str(self.folder / "seal.parameters"))
        described = {"library": "seal", "file": "seal.secret"}
        self.add("seal", described, party.encrypt([5, -7]).to_string(), [5, -7], 2, scheme="trim")

    def concrete(self):
        fhe = importlib.import_module("concrete.fhe")
        compiler = fhe.Compiler(lambda x, y: (x - 5, y), {"x": "encrypted", "y": "clear"})
        circuit = compiler.compile([(np.array([x, 7 - x]), x) for x in range(8)])
        result = circuit.run(circuit.encrypt([1, 7], 3))
        circuit.keys.save(self.folder / "concrete.secret")
        (self.folder / "concrete.specs").write_bytes(circuit.client.specs.serialize())
        described = {"library": "concrete", "file": "concrete.secret"}
        self.add("concrete", described, result, circuit.decrypt(result), scheme="paillier")

    def uploads(self):
        """Packed inputs of [5, -7] and of 1, under the secrets of the cases "digits" and "cggi"."""
        library, digests = importlib.import_module("openfhe"), {}
        context, key = load_secret(self.folder, {"library": "openfhe", "file": "digits.secret"})
        context.Enable(library.PKE)
        context.EvalMultKeyGen(key)
        gates, gate_key = load_secret(self.folder, {"library": "cggi", "file": "cggi.secret"})
        for name, secret, upload in [
            ("input", (context, key), context.Encrypt(key, context.MakePackedPlaintext([5, -7]))),
            (
                "mult-key",
                (context, key),
                library.SerializeEvalMultKeyString(library.BINARY, key.GetKeyTag()),
            ),
            ("bit", (gates, gate_key), gates.Encrypt(gate_key, 1)),
        ]:
            data = fc.Client(*secret).shrink(upload)
            (self.folder / f"{name}.packed").write_bytes(data)
            digests[name] = hashlib.sha256(fc.expand(data)).hexdigest()
        (self.folder / "packed.json").write_text(json.dumps(digests, indent=1) + "\n")

    def retrieval(self):
        pir.Server(np.arange(120, dtype=np.uint8).reshape(40, 3), "bytes").save(
            self.folder / "records.pir"
        )
        pir.Server.from_items({"One": b"1"}, "time", ignore_case=True).save(
            self.folder / "keyed.pir"
        )
        with mock.patch.object(pir.search, "choose", return_value=ring_geometry(40, 3, 20, 1)):
            paged = pir.Server(np.arange(120, dtype=np.uint8).reshape(40, 3))
        paged.save(self.folder / "paged.pir")
        for name in ("records", "keyed", "paged"):
            server = pir.Server.open(self.folder / f"{name}.pir")
            query = pir.Client(server.parameters()).query(0)
            (self.folder / f"{name}.query").write_bytes(query)
            (self.folder / f"{name}.answer").write_bytes(server.answer(query))


if __name__ == "__main__":
    maker = _Maker(Path(sys.argv[1]))
    maker.folder.mkdir(parents=True)
    for step in (
        maker.bare,
        maker.openfhe,
        maker.tenseal,
        maker.concrete,
        maker.seal,
        maker.uploads,
    ):
        step()
    if frame.PIR_VERSION == frame.VERSION:  # else ZipPIR's files are in an earlier folder
        maker.retrieval()
    lines = [f"{json.dumps(name)}: {json.dumps(case)}" for name, case in maker.cases.items()]
    (maker.folder / "cases.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
