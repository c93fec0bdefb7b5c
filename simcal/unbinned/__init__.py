"""simcal's own engine: a posterior for the real quantile function at every design, with no bins."""
