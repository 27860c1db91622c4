"""The core on seeded noise. It reads true values, so nothing it reports is private."""

from residual_dp.simulation.comparison import Comparison, Optimum, Score, compare
from residual_dp.simulation.plots import plot
from residual_dp.simulation.reproduction import Finding, reproduce
from residual_dp.simulation.workloads import KnownQuestion, generate, read_questions

__all__ = [
    "Comparison",
    "Finding",
    "KnownQuestion",
    "Optimum",
    "Score",
    "compare",
    "generate",
    "plot",
    "read_questions",
    "reproduce",
]
