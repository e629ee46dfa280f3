"""From an agent's formula and a scenario to machine code that plays 16 episodes at once."""
