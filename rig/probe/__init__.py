"""First contact with a rig: what it reads, how fast, and why not. Nothing here writes to it."""
