"""Workloads with their true values known: read from a table, or generated."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

from residual_dp.core.controller import Measure
from residual_dp.core.grid import Support
from residual_dp.core.model import QueryModel, count
from residual_dp.core.threshold import make_threshold
from residual_dp.core.transcript import Arrival
from residual_dp.curator.engines import open_frozen
from residual_dp.curator.files import LoadReport, freeze, read_schema, read_workload

THRESHOLDS = (Fraction(1, 20), Fraction(1, 10), Fraction(1, 5))
ANALYSTS = ("a", "b", "c", "d")


@dataclass(frozen=True)
class KnownQuestion:
    """An arrival, who sent it, and the true value of each of its cells."""

    arrival: Arrival
    truth: Mapping[str, Fraction]
    analyst: str = ""

    def measure(self, generator: random.Random) -> Measure:
        """Seeded noise for this question. It is predictable, so it protects nothing."""

        def noisy(cell: str, support: Support) -> Fraction:
            deviation = float(self.arrival.model.sensitivity) / (2 * float(support)) ** 0.5
            return self.truth[cell] + Fraction(generator.gauss(0, deviation))

        return noisy


def scalar(
    name: str, truth: int, within: Fraction, analyst: str = "", model: QueryModel | None = None
) -> KnownQuestion:
    """A question of one cell, at the default confidence. It is a count unless a model is given."""
    model = model or count()
    return KnownQuestion(
        Arrival((name,), model, make_threshold(model, within)), {name: Fraction(truth)}, analyst
    )


def generate(
    seed: int, arrivals: int, overlap: float, smallest: int, largest: int, empty: float = 0
) -> list[KnownQuestion]:
    """Counts spread evenly over the orders of magnitude from `smallest` to `largest`.

    With chance `overlap` an arrival repeats the query of an earlier one, at a fresh threshold, so popular
    queries grow more popular. A new query is an empty count with chance `empty`.
    """
    generator = random.Random(seed)
    asked: list[tuple[str, int]] = []
    for number in range(arrivals):
        if asked and generator.random() < overlap:
            asked.append(generator.choice(asked))
        else:
            size = round(smallest * (largest / smallest) ** generator.random())
            asked.append((f"q{number}", 0 if generator.random() < empty else size))
    return [scalar(*each, generator.choice(THRESHOLDS), generator.choice(ANALYSTS)) for each in asked]


def read_questions(
    data: str | Path,
    schema: str | Path,
    workload: str | Path,
    report: Callable[[LoadReport], None] = lambda _: None,
) -> list[KnownQuestion]:
    """A workload file with its true values, from a private copy of the table that is deleted afterwards.

    `report` is told what could not be read of the table.
    """
    declared = read_schema(schema)
    items = read_workload(workload, declared)
    with TemporaryDirectory() as folder:
        report(freeze(data, declared, Path(folder) / "table"))
        engine = open_frozen(Path(folder) / "table", declared)
        try:
            values = {query: engine.true_values(query) for query in {item.query for item in items}}
        finally:
            engine.close()
    questions = []
    for item in items:
        cells, model = tuple(cell.descriptor for cell in item.query.cells), item.query.model
        arrival = Arrival(cells, model, make_threshold(model, item.within, item.margin, item.confidence))
        questions.append(
            KnownQuestion(arrival, dict(zip(cells, values[item.query], strict=True)), item.analyst or "")
        )
    return questions
