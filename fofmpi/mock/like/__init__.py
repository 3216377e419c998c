"""Measure a survey, and fit a mock to it."""
