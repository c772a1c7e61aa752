"""Things with pumps and sensors. Internal: programs import from `tankloop`."""
