"""A twin behind a real protocol, on loopback or a pty."""
