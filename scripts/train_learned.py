"""Train the shipped weights of the baseline `learned`. It needs the train extra.

python scripts/train_learned.py unconstrained agents/coopmab_agents/weights
"""

import argparse
import warnings
from pathlib import Path

import evolve
import imitate

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("model", choices=["unconstrained", "constrained", "split"])
parser.add_argument("folder", type=Path)
parser.add_argument("--updates", type=int, default=300, help="of evolution, under collisions")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
warnings.filterwarnings("ignore", "in about .* negative mean")
weights = (
    imitate.train(args.seed)
    if args.model == "unconstrained"
    else evolve.train(args.model, args.seed, args.updates)
)
weights.save(args.folder / f"{args.model}.npz", overwrite=True)
