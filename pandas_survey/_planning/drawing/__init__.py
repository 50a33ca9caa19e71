"""Draw a sample from a law, and give it the probabilities that its variances need."""
