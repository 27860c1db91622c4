"""Every small change to a function body in `core`. Decorators, and so contracts, are never changed."""

import ast
import copy
import inspect
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from types import CodeType
from typing import Any

from proofs_check.inventory import modules_of

OPERATORS: dict[type, tuple[type, ...]] = {
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.FloorDiv: (ast.Div,),
    ast.Pow: (ast.Mult,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
PAIRS = (("min", "max"), ("any", "all"), ("round_up", "round_down"), ("ZERO", "ONE"))
NAMES = {name: other for pair in PAIRS for name, other in (pair, pair[::-1])}
IMPORTED = {
    name: f'__import__("residual_dp.core.grid").core.grid.{name}' for pair in PAIRS[2:] for name in pair
}
"""How a mutant reaches a name that its module may not have imported."""


@dataclass(frozen=True)
class Mutant:
    function: str
    """As in `allocation.allocate` or `model.QueryModel.diagnose`."""
    before: str
    after: str
    occurrence: int = 1
    """Which of the function's expressions that read `before` is meant."""

    def __str__(self) -> str:
        which = f" #{self.occurrence}" if self.occurrence > 1 else ""
        return f"{self.function}: {self.before}{which} => {self.after}"

    def plant(self) -> None:
        """Swap the mutated body into the live function, under its contracts. Only do this in a fork."""
        module_name, qualname = self.function.split(".", 1)
        module = import_module(f"residual_dp.core.{module_name}")
        tree = ast.parse(inspect.getsource(module))
        sites = [
            node for node in expressions(dict(functions(tree))[qualname]) if ast.unparse(node) == self.before
        ]
        site: Any = sites[self.occurrence - 1]
        parsed: Any = ast.parse(IMPORTED.get(self.after, self.after)).body[0]
        changed = parsed.value if isinstance(parsed, ast.Expr) else parsed
        for node in ast.walk(changed):
            ast.copy_location(node, site)
        site.__class__, site.__dict__ = type(changed), vars(changed)
        code = compile(tree, str(module.__file__), "exec")
        live: Any = module
        for part in qualname.split("."):
            code = next(
                each for each in code.co_consts if isinstance(each, CodeType) and each.co_name == part
            )
            live = vars(live)[part]
        inspect.unwrap(getattr(live, "fget", getattr(live, "func", live))).__code__ = code


def functions(scope: ast.Module | ast.ClassDef) -> Iterator[tuple[str, ast.FunctionDef]]:
    for node in scope.body:
        if isinstance(node, ast.FunctionDef):
            yield node.name, node
        elif isinstance(node, ast.ClassDef):
            yield from ((f"{node.name}.{name}", method) for name, method in functions(node))


def expressions(function: ast.FunctionDef) -> list[ast.expr | ast.AugAssign]:
    """The body's expressions and `+=` statements, in source order."""
    nodes = (node for statement in function.body for node in ast.walk(statement))
    found = [node for node in nodes if isinstance(node, ast.expr | ast.AugAssign)]
    return sorted(found, key=lambda node: (node.lineno, node.col_offset))


def changes(node: ast.expr | ast.AugAssign) -> Iterator[ast.AST]:
    def having(**fields: Any) -> ast.AST:
        changed = copy.copy(node)
        vars(changed).update(fields)
        return changed

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op):
            yield from (having(op=other()) for other in OPERATORS.get(type(op), ()))
        case ast.Compare(ops=ops):
            for place, relation in enumerate(ops):
                for other in OPERATORS[type(relation)]:
                    yield having(ops=[*ops[:place], other(), *ops[place + 1 :]])
        case ast.UnaryOp(operand=operand) | ast.Call(func=ast.Name(id="abs"), args=[operand]):
            yield operand
        case ast.Name(id=name) if name in NAMES:
            yield ast.Name(NAMES[name])
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield ast.Constant(value + 1)
        case ast.Constant(value=str(word)) if " " not in word:  # a status or a clause, and not a sentence
            yield ast.Constant(f"{word}?")


def all_mutants() -> Iterator[Mutant]:
    for module in modules_of("residual_dp.core"):
        for qualname, function in functions(ast.parse(inspect.getsource(module))):
            name, seen = f"{module.__name__.rpartition('.')[2]}.{qualname}", Counter[str]()
            for node in expressions(function):
                before = ast.unparse(node)
                seen[before] += 1
                yield from (Mutant(name, before, ast.unparse(each), seen[before]) for each in changes(node))
