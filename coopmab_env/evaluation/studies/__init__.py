"""What a team does with its messages, and how it plays with others."""
