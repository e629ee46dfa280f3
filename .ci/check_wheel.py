"""Exit with an error unless the wheel holds the two typed packages and their data alone."""

import sys
import zipfile
from pathlib import Path

PACKAGES = {"coopmab_env", "coopmab_agents"}

names = zipfile.ZipFile(sys.argv[1]).namelist()
held = {name for name in names if not name.split("/")[0].endswith(".dist-info")}
KINDS = "unconstrained", "priced", "messages", "constrained", "split", "hidden", "rare"
BY_MAPPO = "constrained-mappo", "rare-mappo"
GAMES = "words", "groups", "alarm"
weights = {f"coopmab_agents/ours/weights/{kind}.npz" for kind in KINDS + BY_MAPPO + GAMES}
root = Path(__file__).parents[1]
runs = root.glob("coopmab_env/evaluation/held_runs/*/*/*")
held_runs = {path.relative_to(root).as_posix() for path in runs}
markers = {f"{package}/py.typed" for package in PACKAGES}
code = {name for name in held if name.split("/")[0] in PACKAGES and name.endswith(".py")}
if odd := held ^ (code | markers | weights | held_runs):
    sys.exit(f"missing from the wheel, or unexpected in it: {sorted(odd)}")
print(f"The wheel holds {len(code)} modules of {sorted(PACKAGES)}, with py.typed.")
