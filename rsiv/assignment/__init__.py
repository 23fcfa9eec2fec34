"""Drawing an experiment: for real from a roster, and again for randomization inference."""
