"""Free elements: a gain, lags, a lead and a delay from each input to each output."""
