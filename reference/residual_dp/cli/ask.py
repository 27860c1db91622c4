"""`ask`: one query or a workload, for people or as JSON."""

from collections import Counter
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from residual_dp.cli.exits import NOT_MET
from residual_dp.cli.printing import brief, interval, percent, progress, say, table
from residual_dp.cli.store import Json, Store, text
from residual_dp.core.errors import InputError

if TYPE_CHECKING:
    from residual_dp.curator import Curator, Group, Question, Quote, Result, Shortfall


def ask(
    store: Store,
    sql: Annotated[str | None, Argument(metavar="[SQL]", help="A COUNT or a SUM, in quotes.")] = None,
    workload: Annotated[str | None, text("FILE", "A CSV file of queries, in place of SQL.")] = None,
    within: Annotated[str | None, text("SHARE", "The relative error allowed. 10% if no margin.")] = None,
    margin: Annotated[str | None, text("AMOUNT", "The absolute error allowed.")] = None,
    confidence: Annotated[str | None, text("SHARE", "The chance of keeping to that. 95% if unset.")] = None,
    analyst: Annotated[str | None, text("NAME", "Who is asking. It goes in the transcript.")] = None,
    like: Annotated[str | None, text("SQL", "A query whose answer may stand in, with --bias.")] = None,
    bias: Annotated[str | None, text("AMOUNT", "The most that the two true values differ.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what it would cost, and spend nothing.")] = False,
    json: Json = False,
) -> None:
    """Answer a query, paying only for the accuracy that earlier answers lack."""
    from residual_dp.curator import Curator, Question
    from residual_dp.curator.question import Options

    if (sql is None) == (workload is None):
        raise InputError("give either a query in quotes or --workload FILE")
    options = Options(
        within=within, margin=margin, confidence=confidence, analyst=analyst, like=like, bias=bias
    )
    with Curator(store) as curator:
        if workload is None:
            statuses = Counter([_run(curator, Question(sql or "", **options), dry_run, json)])
        else:
            statuses = _run_all(curator, curator.read_workload(workload, **options), dry_run, json)
    if statuses["short"] or statuses["refused"]:
        raise Exit(NOT_MET)


def _run(curator: "Curator", question: "Question", dry_run: bool, json: bool) -> str:
    if dry_run:
        quote = curator.dry_run(question)
        say(quote.to_json() if json else _describe_quote(quote))
        return "quoted"
    result = curator.ask(question)
    if json:
        say(result.to_json())
    else:
        _show(result)
    return result.status


def _run_all(curator: "Curator", questions: list["Question"], dry_run: bool, json: bool) -> Counter[str]:
    statuses: Counter[str] = Counter()
    with progress("Asking") as advance:
        for number, question in enumerate(questions, 1):
            if not json:
                who = f"{question.analyst}: " if question.analyst else ""
                say(f"[{number}] {who}{' '.join(question.sql.split())}")
            statuses[_run(curator, question, dry_run, json)] += 1
            if not json:
                say()
            advance(number / len(questions))
    if not json and dry_run:
        say("Each query is priced as if it came next. Together they can cost less, as they share answers.")
    elif not json:
        say("In all: " + ", ".join(f"{count:,} {status}" for status, count in sorted(statuses.items())) + ".")
    return statuses


def _show(result: "Result") -> None:
    heading = f"{percent(result.confidence)} interval"
    if result.group_by:
        rows = [(*_labels(group), *_estimate(group), group.status) for group in result.groups]
        table((*result.group_by, "value", heading, "status"), rows, "<" * len(result.group_by) + ">")
    elif result.value is not None:
        value, span = _estimate(result)
        say(f"{value}  ({heading}: {span}{', if the bias bound holds' * result.approximate})")
    cost = f"rho {brief(result.spent)}" if result.spent else "nothing"
    say(f"{result.status}: spent {cost}, with rho {brief(result.remaining, 6, ROUND_FLOOR)} left")
    if result.shortfall:
        say(_advice(result.shortfall))


def _labels(group: "Group") -> list[str]:
    labels = group.key if isinstance(group.key, tuple) else (group.key,)
    return [str(label).lower() if isinstance(label, bool) else str(label) for label in labels]


def _estimate(part: "Result | Group") -> tuple[str, str]:
    if part.value is None or part.low is None or part.high is None:
        return "-", "-"
    return interval(part.value, part.low, part.high)


def _advice(shortfall: "Shortfall") -> str:
    limit = "the cap for one ask allows" if shortfall.limit == "cap" else "is left of the contract"
    if shortfall.margin is None:
        return f"The accuracy asked for needs more than {limit}, and no other is affordable."
    margin = brief(shortfall.margin, 3, ROUND_CEILING)
    return f"The accuracy asked for needs more than {limit}. --margin {margin} is affordable."


def _describe_quote(quote: "Quote") -> str:
    left, most = brief(quote.remaining, 6, ROUND_FLOOR), brief(quote.at_most, 4, ROUND_CEILING)
    cost = f"rho {brief(quote.cost)}" if quote.cost else "nothing"
    if quote.certain:
        return f"dry run: it would be {quote.status}, and cost {cost} of the rho {left} left."
    if quote.cost is None:
        return (
            "dry run: the transcript cannot tell the cost, which depends on the size of the answer. "
            f"It is at most rho {most} of the {left} left."
        )
    return (
        f"dry run: if the stored estimate holds, it would be {quote.status} and cost about {cost}. "
        f"It is at most rho {most} of the {left} left."
    )
