"""`demo`: the whole idea on one screen."""

from residual_dp.cli.printing import interval, say, table
from residual_dp.core.grid import ZERO


def demo() -> None:
    """Show a first answer, a free repeat, a top-up and a scarce query, on a synthetic table."""
    from residual_dp.simulation.demo import CONTRACT, ROWS, demonstrate

    scenes, rows = demonstrate(), []
    for scene in scenes:
        result, question = scene.result, scene.question
        value, span = "-", "-"
        if result.value is not None and result.low is not None and result.high is not None:
            value, span = interval(result.value, result.low, result.high)
        accuracy = str(question.within or f"+-{question.margin}")
        costs = (f"{float(cost):.5f}" if cost else "0" for cost in (result.spent, scene.from_scratch))
        rows.append((scene.title, scene.condition, accuracy, value, span, *costs))
    spent = sum((scene.result.spent for scene in scenes), ZERO)
    from_scratch = sum((scene.from_scratch for scene in scenes), ZERO)
    rows.append(("in all", "", "", "", "", f"{float(spent):.5f}", f"{float(from_scratch):.5f}"))

    say(f"A synthetic table of {ROWS:,} people, real noise, and a budget of rho = {CONTRACT}.")
    say("Each line asks SELECT COUNT(*) FROM people WHERE ...")
    say()
    table(("", "where", "within", "answer", "95% interval", "spent", "from scratch"), rows, "<<>>>>>")
    say()
    say("A repeat is free however it is spelt. A top-up pays only for what is missing.")
    say(f"The scarce query is reported as {scenes[-1].result.status}: 5% of so few people would cost more")
    say("than one ask may spend, so the controller stops early and shows what it has.")
    say()
    say(f"Budget saved against pricing each from scratch: {float(1 - spent / from_scratch):.0%}")
