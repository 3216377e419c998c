"""Score groups against the truth, over a grid of lengths, and choose the best."""
