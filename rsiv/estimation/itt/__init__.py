"""Intent-to-treat effects, from the regression's means."""
