"""What stands between the rig and every policy. No I/O: time and readings are arguments."""
