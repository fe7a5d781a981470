"""Nature as a player: what it sees, the rules by which it moves, and their file format."""
