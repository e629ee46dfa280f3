"""What is played, and its rules: scenarios, arms, graphs, the round, and the paper's theory."""
