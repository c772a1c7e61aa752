"""What decides the commands on each tick."""
