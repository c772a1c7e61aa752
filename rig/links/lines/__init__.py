"""A board's own protocol, in lines of text or in binary frames, polled or streamed."""
