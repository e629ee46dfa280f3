"""What is played: the scenario, its names and files, and the rules that agents may know."""
