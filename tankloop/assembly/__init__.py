"""Where the tuner, the runtime and the window are joined for a job, as none may import another."""
