"""Seeded searches for a counterexample, by Hypothesis. Finding none is not a proof."""
