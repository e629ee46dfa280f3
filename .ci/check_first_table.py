"""Check the README's promise: its first command ends with under half of coop-UCB2's regret."""

import json
import sys
from pathlib import Path

table = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
ratio = next(row["ratio"] for row in table["policies"] if row["policy"] == "trained")
if not ratio < 0.5:
    sys.exit(f"the trained policy has {ratio} times coop-UCB2's regret")
