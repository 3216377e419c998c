"""Abundance-matched masses, the odds of membership, and the halo method that uses both."""
