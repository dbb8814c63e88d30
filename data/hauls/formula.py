"""Model formulas, which `formulae` parses and evaluates.

A formula may come from someone else's file. Its syntax tree is therefore checked against a whitelist before
any of it is evaluated, and it is evaluated with no names in reach but the table's columns and `FUNCTIONS`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from formulae import expr, terms, transforms
from formulae.environment import Environment
from formulae.parser import ParseError, Parser
from formulae.resolver import Resolver, ResolverError
from formulae.scanner import ScanError, Scanner
from formulae.terms.call_resolver import CallResolver, LazyCall, LazyVariable

from yearclass.data.errors import InputError, suggest
from yearclass.data.readers.labels import half_width, names_label

_ELEMENTWISE = {
    "I": transforms.I,
    **{name: getattr(np, name) for name in ("log", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos")},
    "scale": transforms.Scale,
    "center": transforms.Center,
}
_PENALISED = {
    "s": transforms.NaturalCubicSpline,
    "cr": transforms.NaturalCubicSpline,
    "cc": transforms.CyclicCubicSpline,
}
FUNCTIONS = {**_ELEMENTWISE, **_PENALISED, "bs": transforms.BSpline, "poly": transforms.Polynomial}
_FACTORS = ("C", "factor", "as.factor")
# The functions that make a whole term, each with its number of columns and the options that may follow them.
_TERM_FUNCTIONS: dict[str, tuple[int, tuple[str, ...]]] = {
    **dict.fromkeys(_FACTORS, (1, ())),
    "s": (1, ("df",)),
    "cr": (1, ("df",)),
    "cc": (1, ("period", "df")),
    "bs": (1, ("df",)),
    "poly": (1, ("degree",)),
    "field": (2, ("knots", "yearly")),
    "offset": (1, ()),
}
_OPTION_RANGES = {"df": (2, 50), "degree": (1, 10), "period": (1e-3, 1e6), "knots": (10, 1000)}
_ARITHMETIC, _COMPARISONS = ("+", "-", "*", "/"), ("<", "<=", ">", ">=", "==", "!=")
# These bound the work that a formula can ask for.
_MAX_LENGTH, _MAX_CROSSINGS, _MAX_POWER = 1000, 6, 10
_EXAMPLE = 'Write it like "catch ~ year + area + s(depth) + (1 | vessel) + offset(log(hours))".'


@dataclass(frozen=True, eq=False)
class Expression:
    """A column, or a function of columns. A spline keeps the knots of its first evaluation."""

    name: str
    columns: tuple[str, ...]
    tree: Any

    @property
    def function(self) -> str:
        """The outermost function's name, which is empty for a bare column."""
        return self.tree.callee if isinstance(self.tree, LazyCall) else ""

    @property
    def is_declared_factor(self) -> bool:
        """Whether the formula says that this is a factor, as in C(month)."""
        return self.function in _FACTORS

    def stages(self, columns: Mapping[str, np.ndarray]) -> Iterator[np.ndarray]:
        """Evaluate each part of the expression, the innermost first and the whole last."""

        def walk(node: Any) -> Iterator[np.ndarray]:
            for argument in getattr(node, "args", ()):
                yield from walk(argument)
            with np.errstate(all="ignore"):
                value = np.asarray(node.eval(columns, Environment([FUNCTIONS])), float)
            yield value

        return walk(self.tree.args[0] if self.function == "offset" else self.tree)


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a formula. An interaction has several expressions, and a field its two coordinates."""

    name: str
    kind: Literal["fixed", "random", "spline", "field"]
    expressions: tuple[Expression, ...]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the term uses."""
        return tuple(dict.fromkeys(name for each in self.expressions for name in each.columns))


@dataclass(frozen=True)
class Formula:
    """A parsed formula. The first of its terms is the year, and any field is the last."""

    text: str
    response: Expression
    terms: list[Term]
    offsets: list[Expression]

    @property
    def year(self) -> str:
        """The name that the formula gives the column of years."""
        return self.terms[0].columns[0]

    @property
    def predictors(self) -> list[str]:
        """The columns that the terms use, beginning with the year."""
        return list(dict.fromkeys(name for term in self.terms for name in term.columns))


class _FormulaError(Exception):
    """The cause and the remedy of a fault in a formula."""


def parse_formula(text: str, origin: object = "the options") -> Formula:
    """Parse a formula, or raise an `InputError` that names `origin`. Nothing is evaluated."""
    try:
        return _formula(text, _syntax_tree(text))
    except _FormulaError as fault:
        raise InputError(origin, "formula", *fault.args) from None
    except (ScanError, ParseError, ResolverError, TypeError, ValueError, AttributeError) as error:
        raise InputError(origin, "formula", f"cannot be understood: {error}", _EXAMPLE) from None
    except RecursionError:
        raise InputError(origin, "formula", "its brackets are nested too deeply", _EXAMPLE) from None


def _syntax_tree(text: str) -> expr.Binary:
    if len(text) > _MAX_LENGTH:
        raise _FormulaError(f"it is longer than the limit of {_MAX_LENGTH:,} characters", "Shorten it.")
    # The scanner would look for the closing mark for ever.
    if text.count("`") % 2 or '"' in text or "'" in text:
        raise _FormulaError("it has quotation marks or an unclosed `", "Write an unusual name as `a name`.")
    # Outside the quoted names, R's ^ and the characters of a Japanese keyboard are accepted.
    pieces = text.split("`")
    pieces[::2] = [half_width(piece).replace("^", "**").replace("〜", "~") for piece in pieces[::2]]
    parser = Parser(Scanner("`".join(pieces)).scan())
    tree = parser.parse()
    if not parser.at_end():
        raise _FormulaError(f"'{parser.peek().lexeme}' is out of place", _EXAMPLE)
    if not isinstance(tree, expr.Binary) or tree.operator.kind != "TILDE":
        raise _FormulaError("it has no response before a ~", _EXAMPLE)
    if _crossings(tree.right) > _MAX_CROSSINGS:
        raise _FormulaError(f"it has more than {_MAX_CROSSINGS} interactions", "Keep those that matter most.")
    return tree


def _crossings(node: object) -> int:
    """Check how the terms are combined, and count the operators that multiply their number."""
    match node:
        case expr.Binary(operator=operator) if operator.lexeme in ("+", "-", "*", ":", "|"):
            multiplies = operator.lexeme == "*" or (
                operator.lexeme == ":" and expr.Grouping in (type(node.left), type(node.right))
            )
            return multiplies + _crossings(node.left) + _crossings(node.right)
        case expr.Binary(operator=operator):
            remedy = "Put arithmetic inside I(), as in I(depth ** 2) or I(catch / hours)."
            raise _FormulaError(f"'{operator.lexeme}' does not combine terms", remedy)
        case expr.Grouping(expression=inner) | expr.Unary(right=inner):
            return _crossings(inner)
        case expr.Literal(value=0 | 1) | expr.Variable(level=None) | expr.QuotedName() | expr.Call():
            return 0
    raise _FormulaError("one of its terms is neither a column nor a function of columns", _EXAMPLE)


def _checked(node: object, columns: list[str]) -> str:
    """Check arithmetic against the whitelist and write it out. Its columns are added to `columns`."""
    match node:
        case expr.Variable(level=None):
            columns.append(node.name.lexeme)
            return columns[-1]
        case expr.QuotedName():
            columns.append(node.expression.lexeme[1:-1])
            return columns[-1]
        case expr.Literal(value=int() | float()) if abs(node.value) < 1e15:
            return str(node.value)
        case expr.Grouping():
            return f"({_checked(node.expression, columns)})"
        case expr.Unary():
            return node.operator.lexeme + _checked(node.right, columns)
        case expr.Binary(operator=operator) if operator.lexeme in (*_ARITHMETIC, *_COMPARISONS):
            return f"{_checked(node.left, columns)} {operator.lexeme} {_checked(node.right, columns)}"
        case expr.Binary(operator=operator) if operator.lexeme == "**":
            # The parser would take -x ** 2 for (-x) ** 2, and a power of whole numbers may never finish.
            count, base = len(columns), _checked(node.left, columns)
            is_plain = len(columns) > count and not isinstance(node.left, expr.Unary | expr.Binary)
            if is_plain and isinstance(node.right, expr.Literal) and 0 < node.right.value <= _MAX_POWER:
                return f"{base} ** {node.right.value}"
            remedy = f"Raise a column to a number up to {_MAX_POWER}, as in depth ** 2 or -(depth ** 2)."
            raise _FormulaError(f"the power of {base} is not allowed", remedy)
        case expr.Call(callee=expr.Variable(level=None)):
            name = node.callee.name.lexeme
            if name in _TERM_FUNCTIONS:
                raise _FormulaError(f"{name}() cannot stand inside another function", "Make it a term.")
            if name not in _ELEMENTWISE:
                known = [*_ELEMENTWISE, *_TERM_FUNCTIONS]
                raise _FormulaError(f"the function '{name}' is not allowed", suggest(name, known))
            if len(node.args) != 1:
                raise _FormulaError(f"{name}() takes one argument", _EXAMPLE)
            return f"{name}({_checked(node.args[0], columns)})"
    raise _FormulaError("only columns, numbers, arithmetic and the listed functions are allowed", _EXAMPLE)


def _expression(node: Any) -> Expression:
    columns: list[str] = []
    name = _checked(node, columns)
    if not columns:
        raise _FormulaError(f"{name} uses no column", "Remove it.")
    return Expression(name, tuple(dict.fromkeys(columns)), CallResolver(node).resolve())


def _options(function: str, arguments: list[Any]) -> dict[str, Any]:
    """Check the options that follow a function's columns. They may be given by position or by name."""
    known, options = _TERM_FUNCTIONS[function][1], {}
    for position, node in enumerate(arguments):
        is_named = isinstance(node, expr.Assign)
        name = node.name.name.lexeme if is_named else known[position] if position < len(known) else "more"
        if name not in known or name in options:
            raise _FormulaError(f"{function}() does not take this argument: {name}", suggest(name, known))
        literal = node.value if is_named else node
        options[name] = value = literal.value if isinstance(literal, expr.Literal) else None
        if name == "yearly":
            if not isinstance(value, bool):
                raise _FormulaError("yearly is neither True nor False", "Write one of the two.")
            continue
        low, high = _OPTION_RANGES[name]
        if not isinstance(value, int | float if name == "period" else int) or not low <= value <= high:
            raise _FormulaError(f"{name} is out of range", f"Give a number from {low:g} to {high:g}.")
    if function in ("cc", "bs") and known[0] not in options:
        raise _FormulaError(f"{function}() needs its {known[0]}", f"Write {function}(x, {known[0]}=12).")
    return options


class _CheckingResolver(Resolver):
    """Expands a formula into terms. Each call is checked, kept aside, and stands in the terms by its text."""

    def __init__(self, tree: expr.Binary) -> None:
        super().__init__(tree)
        self.calls: dict[str, Term] = {}

    def visitCallExpr(self, node: expr.Call) -> terms.Term:
        function = node.callee.name.lexeme if isinstance(node.callee, expr.Variable) else ""
        if function in _TERM_FUNCTIONS:
            term = self._whole_term(function, node)
        else:
            expression = _expression(node)
            term = Term(expression.name, "fixed", (expression,))
        self.calls[term.name] = term
        return terms.Term(terms.Variable(term.name))

    @staticmethod
    def _whole_term(function: str, node: expr.Call) -> Term:
        count = _TERM_FUNCTIONS[function][0]
        if len(node.args) < count:
            raise _FormulaError(f"{function}() needs {count} column{'s' * (count > 1)}", _EXAMPLE)
        inner, options = (
            [_expression(arg) for arg in node.args[:count]],
            _options(function, node.args[count:]),
        )
        if function in (*_FACTORS, "field") and not all(isinstance(e.tree, LazyVariable) for e in inner):
            raise _FormulaError(f"{function}() takes columns as they are", "Add a column to the table.")
        name = (
            f"{function}({', '.join([*(e.name for e in inner), *(f'{k}={v}' for k, v in options.items())])})"
        )
        if function == "field":
            return Term(name, "field", tuple(inner), options)
        expression = Expression(name, inner[0].columns, CallResolver(node).resolve())
        return Term(name, "spline" if function in _PENALISED else "fixed", (expression,))

    def term(self, expanded: terms.Term) -> Term:
        """Convert one of `formulae`'s terms, whose components are columns or the texts of calls."""
        names = [component.name for component in expanded.components]
        parts = [
            self.calls.get(name) or Term(name, "fixed", (Expression(name, (name,), LazyVariable(name)),))
            for name in names
        ]
        if len(parts) == 1:
            return parts[0]
        for part in parts:
            if part.kind != "fixed" or part.expressions[0].function == "offset":
                raise _FormulaError(f"{part.name} cannot be part of an interaction", "Use poly() or bs().")
        return Term(":".join(names), "fixed", tuple(part.expressions[0] for part in parts))


def _is_column(expression: Expression) -> bool:
    return not expression.function or expression.is_declared_factor


def _formula(text: str, tree: expr.Binary) -> Formula:
    if isinstance(tree.left, expr.Binary):
        raise _FormulaError(
            "the response has several parts", "Put arithmetic in I(), as in I(catch / hours)."
        )
    response = _expression(tree.left)
    if response.function not in ("", "I"):
        remedy = f"Write {response.columns[0]} as it is. The family takes logarithms itself."
        raise _FormulaError(f"the response is transformed: {response.name}", remedy)
    resolver = _CheckingResolver(tree)
    model = resolver.resolve()
    common = [resolver.term(term) for term in model.common_terms if isinstance(term, terms.Term)]
    offsets = [term.expressions[0] for term in common if term.expressions[0].function == "offset"]
    for offset in offsets:
        if "log" not in offset.name.casefold() and "ln" not in offset.name.casefold():
            remedy = f"Write offset(log({offset.columns[0]})), or put 'log' in the name of a logged column."
            raise _FormulaError(f"{offset.name} is not on the log scale", remedy)
    kept = [term for term in common if term.expressions[0] not in offsets]
    for group in model.group_terms:
        factor = resolver.term(group.factor)
        if not isinstance(group.expr, terms.Intercept) or not all(map(_is_column, factor.expressions)):
            remedy = "Give random intercepts of columns, as in (1 | vessel) or (1 | year:area)."
            raise _FormulaError(f"the random effect ({group.name}) is not supported", remedy)
        kept.append(Term(f"(1 | {factor.name})", "random", factor.expressions))
    return Formula(text, response, _in_order(kept, response), offsets)


def _in_order(unordered: list[Term], response: Expression) -> list[Term]:
    """Put the year first and the field last."""
    years = [
        term
        for term in unordered
        if term.kind == "fixed"
        and len(term.expressions) == 1
        and _is_column(term.expressions[0])
        and names_label(term.columns[0], "year")
    ]
    if len(years) != 1:
        raise _FormulaError("it must have the term year, once", _EXAMPLE)
    if sum(term.kind == "field" for term in unordered) > 1:
        raise _FormulaError("it has more than one field", "Keep one. It includes the yearly deviations.")
    for term in unordered:
        if any(years[0].columns[0] in each.columns and not _is_column(each) for each in term.expressions):
            raise _FormulaError(f"{term.name} takes the year as a number", "The year is always a factor.")
        if response.columns[0] in term.columns:
            raise _FormulaError(f"the response is also in the term {term.name}", "Remove that term.")
    return sorted(unordered, key=lambda term: (term is not years[0], term.kind == "field"))
