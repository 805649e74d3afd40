"""Has a feature vector scored without showing it.

python client.py ask FOLDER     make keys and encrypt the features
python client.py read FOLDER    decrypt the scores
"""

import sys
from pathlib import Path

import tenseal as ts


def main(step, folder):
    if step == "ask":
        context = ts.context(ts.SCHEME_TYPE.CKKS, 8192, coeff_mod_bit_sizes=[60, 40, 60])
        context.global_scale = 2**40
        context.generate_galois_keys()
        private = context.serialize(save_secret_key=True, save_galois_keys=False)
        (folder / "private_context").write_bytes(private)
        context.make_context_public()
        (folder / "public_context").write_bytes(context.serialize())
        features = ts.ckks_vector(context, [index / 4 for index in range(16)])
        (folder / "request").write_bytes(features.serialize())
        return
    scores = ts.lazy_ckks_vector_from((folder / "response").read_bytes())
    scores.link_context(ts.context_from((folder / "private_context").read_bytes()))
    print([round(score, 2) for score in scores.decrypt()])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
