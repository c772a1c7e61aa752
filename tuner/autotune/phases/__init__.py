"""What is done to the rig, a file for each phase, and the steering and prediction that they use."""
