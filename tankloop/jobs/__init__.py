"""What each command does, as a function. `tankloop` exports the public ones."""
