"""This project's own agents. They are heuristics or trained, and have no guarantees."""
