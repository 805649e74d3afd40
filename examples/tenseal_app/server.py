"""Scores an encrypted feature vector with a linear model. Client and server meet in a folder.

python server.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import tenseal as ts

WEIGHTS = np.cos(np.arange(16 * 3)).reshape(16, 3).tolist()


def main(folder):
    context = ts.context_from((folder / "public_context").read_bytes())
    features = ts.ckks_vector_from(context, (folder / "request").read_bytes())
    (folder / "response").write_bytes(features.mm(WEIGHTS).serialize())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
