"""Train and evaluate: ``python train.py model=moe data=bonn_AE``. ``--help`` lists the choices."""

import sys

from eegtorch.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
