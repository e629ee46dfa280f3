"""What the agents share that average counts and totals in written messages."""

from typing import Any

from coopmab_agents.checks import TunedAgent, need_no_delay
from coopmab_env import Rules


class Averager(TunedAgent):
    """It writes 2 N numbers, and builds each message on the answer to its last one."""

    _checks = (need_no_delay,)
    _reads_inbox = False

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2 * rules.n_arms, "inbox": self._reads_inbox}
