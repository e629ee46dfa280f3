"""Record a release's names, flags and numbers, for `tests/releases` to hold later ones to.

Run it with that release installed, and name the programs of `tests/releases/programs.py` to record.
It adds to the file, so programs that need PyTorch or JAX can be recorded from their own venvs.
"""

import argparse
import importlib
import inspect
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import typer.testing

import coopmab_env
from coopmab_env.cli import app

sys.path.append(str(Path(__file__).parents[1]))
MODULES = [
    "coopmab_agents",
    "coopmab_env",
    "coopmab_env.authoring",
    "coopmab_env.learning",
    "coopmab_env.network",
]
LIBRARIES = {
    **dict.fromkeys(["ArmNetwork", "RatioCallback", "SB3ArmPolicy"], "torch"),
    **dict.fromkeys(["sb3_env", "torchrl_env"], "torch"),
    "jaxmarl_env": "jax",
}


def public_names() -> dict[str, Any]:
    """Return the arguments and members of every public name that does not need JAX."""
    parameters = importlib.import_module("tests.releases.test_releases").parameters
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if LIBRARIES.get(name) == "jax":
                continue
            thing = getattr(module, name)
            members = vars(thing) if inspect.isclass(thing) else []
            names[f"{module.__name__}.{name}"] = {
                "parameters": parameters(thing),
                "members": [member for member in members if not member.startswith("_")],
                "needs_torch": name in LIBRARIES,
            }
    return names


def surface() -> dict[str, Any]:
    """Return all that a user can name."""
    commands = typer.main.get_command(app).commands
    listed = typer.testing.CliRunner().invoke(app, ["list"]).output.split("\n\n")
    agents, scenarios = ([row.split()[0] for row in part.splitlines()[1:]] for part in listed[:2])
    return {
        "names": public_names(),
        "flags": {
            name: [flag for each in command.params for flag in each.opts if flag.startswith("--")]
            for name, command in commands.items()
        },
        "agents": agents,
        "scenarios": {name: coopmab_env.load_scenario(name).settings() for name in scenarios},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("programs", nargs="*")
    parser.add_argument("--surface", action="store_true", help="also names and flags; needs torch")
    args = parser.parse_args()
    programs = importlib.import_module("tests.releases.programs")
    pinned = json.loads(args.file.read_text()) if args.file.exists() else {}
    for name in args.programs:
        pinned[name] = [np.array(row, float).tolist() for row in getattr(programs, name)()]
    args.file.write_text(json.dumps(pinned | (surface() if args.surface else {})) + "\n")
