"""What all figures share: their look, thinned lines, fonts and image files."""
