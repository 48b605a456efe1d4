"""The attachment kernel of a network whose history is known."""
