"""Has exam scores graded without showing them.

python client.py ask FOLDER     make keys and encrypt the scores
python client.py read FOLDER    decrypt the grades
"""

import sys
from pathlib import Path

import numpy as np
from concrete import fhe


def main(step, folder):
    client = fhe.Client(fhe.ClientSpecs.deserialize((folder / "specs").read_bytes()))
    if step == "ask":
        client.keys.generate()
        client.keys.save(folder / "secret_keys")
        (folder / "evaluation_keys").write_bytes(client.evaluation_keys.serialize())
        (folder / "request").write_bytes(client.encrypt(np.arange(24) * 5 % 8).serialize())
        return
    grades = fhe.Value.deserialize((folder / "response").read_bytes())
    client.keys.load(folder / "secret_keys")
    print(client.decrypt(grades).tolist())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
