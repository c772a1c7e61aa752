"""Lines of text over a serial port, polled or streamed."""
