"""Checks a parsed rule, and turns it into a typed tree."""

from __future__ import annotations

import ast
import functools
from collections.abc import Mapping

from fva.base.signals import Invalid, Kind, Known, Signal, show
from fva.files.errors import suggestion
from fva.rules import tables, tree
from fva.rules.arguments import bind
from fva.rules.evaluation import evaluator
from fva.rules.functions import Function, Parameter
from fva.rules.graph import Node
from fva.rules.kinds import (
    BOOLEAN,
    NUMBER,
    Type,
    check_assignable,
    check_names,
    either,
    type_of_constant,
    type_of_signal,
)
from fva.rules.nodes import CallNode, RuleNode
from fva.rules.syntax import RuleError, literal, quoted, signal_name
from fva.rules.tree import Expression

SPECIAL_FORMS = ("lookup", "interpolate", "one_of", "signal")

_OPERATORS: dict[type, tree.Operator] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
}
_ORDERINGS: dict[type, tree.Relation] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


def _constant(value: Known) -> Expression:
    return tree.Constant(type_of_constant(value), (), value)


class RuleCompiler:
    """Compiles the rule of one target. `nodes` ends with the rule, after the blocks that it calls."""

    def __init__(self, target: str, signals: Mapping[str, Signal], functions: Mapping[str, Function]) -> None:
        self._target = target
        self._signals = signals
        self._functions = functions
        self.nodes: list[Node] = []

    def compile(self, parsed: ast.expr, text: str, declared: Signal | None) -> tuple[Signal, Type]:
        """Without a declared target, as for `let`, the signal takes the type of the rule."""
        term = self._beside(parsed, type_of_signal(declared)) if declared else self._compile(parsed)
        signal = declared or term.type.as_signal(self._target)
        check_assignable(term.type, signal)
        node = RuleNode(signal, text, term)
        node.is_tabular = all(name in self._signals and self._signals[name].has_few_values for name in node.reads)
        if not node.reads and isinstance(result := signal.conform(value := node.evaluate({})), Invalid):
            is_known = not isinstance(value, Invalid)
            raise RuleError(f"{signal.name} takes {signal.domain}, not {show(value)}" if is_known else str(result))
        self.nodes.append(node)
        return signal, term.type

    def _compile(self, node: ast.expr) -> Expression:
        if (value := literal(node)) is not None:
            return _constant(value)
        if (name := signal_name(node)) is not None:
            return tree.Read(type_of_signal(self._signals[name]), (), name)
        match node:
            case ast.BoolOp(word, operands):
                terms = tuple(self._expect(operand, BOOLEAN) for operand in operands)
                return tree.Junction(BOOLEAN, terms, isinstance(word, ast.Or))
            case ast.UnaryOp(ast.Not(), operand):
                return tree.Not(BOOLEAN, (self._expect(operand, BOOLEAN),))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._compile(
                    ast.BinOp(ast.Constant(-1 if isinstance(sign, ast.USub) else 1), ast.Mult(), operand)
                )
            case ast.BinOp(left, symbol, right) if type(symbol) in _OPERATORS:
                terms = self._expect(left, NUMBER), self._expect(right, NUMBER)
                return tree.Arithmetic(NUMBER, terms, _OPERATORS[type(symbol)])
            case ast.IfExp(test, body, otherwise):
                terms = self._expect(test, BOOLEAN), self._compile(body), self._compile(otherwise)
                return tree.Conditional(either(terms[1].type, terms[2].type, quoted(node)), terms)
            case ast.Compare(left, symbols, rights):
                return self._chain(left, symbols, rights)
            case ast.Call(ast.Name(name)):
                return self._call(name, node)
            case ast.Name(word):
                near = suggestion(word, (name for name in self._signals if name.endswith(word)))
                raise RuleError(f"'{word}' is no signal; as a value, write it in quotes: \"'{word}'\"{near}")
        raise RuleError(f"{quoted(node)} is not part of the rule language")

    def _expect(self, node: ast.expr, wanted: Type) -> Expression:
        term = self._compile(node)
        if term.type.kind is not wanted.kind and not (term.type.is_words and wanted.kind is Kind.TEXT):
            raise RuleError(f"{quoted(node)} is {term.type}, where {wanted} is needed")
        check_names(term.type, wanted, "this argument")
        return term

    def _beside(self, node: ast.expr, other: Type) -> Expression:
        """Next to a Boolean, the standards' 0 and 1 mean false and true."""
        value = literal(node)
        return _constant(value == 1) if other.kind is Kind.BOOLEAN and value in (0, 1) else self._compile(node)

    def _chain(self, left: ast.expr, symbols: list[ast.cmpop], rights: list[ast.expr]) -> Expression:
        first = self._compile(left)
        links: list[Expression] = []
        for symbol, right in zip(symbols, rights, strict=True):
            if isinstance(symbol, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple | ast.Set):
                each: ast.cmpop = ast.Eq() if isinstance(symbol, ast.In) else ast.NotEq()
                terms = tuple(self._compare(first, each, self._compile(item), left, item) for item in right.elts)
                links.append(tree.Junction(BOOLEAN, terms, isinstance(symbol, ast.In)))
            else:
                second = self._beside(right, first.type)
                links.append(self._compare(first, symbol, second, left, right))
                first, left = second, right
        return links[0] if len(links) == 1 else tree.Junction(BOOLEAN, tuple(links), False)

    def _compare(
        self, first: Expression, symbol: ast.cmpop, second: Expression, left: ast.expr, right: ast.expr
    ) -> Expression:
        where = quoted(ast.Compare(left, [symbol], [right]))
        kind = either(first.type, second.type, where)
        relation: tree.Relation
        if isinstance(symbol, ast.Eq | ast.NotEq):
            relation = "==" if isinstance(symbol, ast.Eq) else "!="
            if tree.reads(first):
                check_names(second.type, first.type, quoted(left))
            else:
                check_names(first.type, second.type, quoted(right))
        elif type(symbol) not in _ORDERINGS:
            raise RuleError(f"{where} is not part of the rule language; compare with == or with `in (a, b)`")
        elif kind.kind is not Kind.NUMBER:
            raise RuleError(f"{where} orders values that are no numbers")
        else:
            relation = _ORDERINGS[type(symbol)]
        return tree.Comparison(BOOLEAN, (first, second), relation)

    def _call(self, name: str, call: ast.Call) -> Expression:
        if name == "one_of":
            return self._one_of(call)
        if name in ("lookup", "interpolate"):
            return self._from_table(name, call)
        if name not in self._functions:
            raise RuleError(f"no function '{name}'{suggestion(name, [*self._functions, *SPECIAL_FORMS[:3]])}")
        function = self._functions[name]
        bound = bind(name, call, function.inputs + function.constants)
        given = [(p, term) for p in function.inputs for term in self._arguments(p, bound[p.name])]
        any_kind = [term.type for parameter, term in given if parameter.type is None]
        shared = (
            functools.reduce(lambda a, b: either(a, b, quoted(call)), any_kind)
            if any_kind and function.trusted
            else None
        )
        result = function.result or shared
        if result is None:
            raise RuleError(f"{name} must be annotated with one kind of result")
        terms, takes_invalid = tuple(term for _, term in given), tuple(p.takes_invalid for p, _ in given)
        called = tree.Call(result, terms, name, function, takes_invalid)
        if function.trusted and not function.is_block:
            return called
        constants = {p.name: self._setting(name, p, bound[p.name][0]) for p in function.constants if bound[p.name]}
        # A node of its own keeps a block's timers running in a branch that is not taken.
        same = sum(isinstance(node, CallNode) and node.function is function for node in self.nodes)
        hidden = f"{self._target}#{name}{same + 1 if same else ''}"
        keywords = tuple(parameter.name for parameter, _ in given if not parameter.positional)
        node = CallNode(result.as_signal(hidden), ast.unparse(call), called, constants, keywords)
        node.try_constants(name)
        self.nodes.append(node)
        return tree.Read(result, (), hidden)

    def _arguments(self, parameter: Parameter, nodes: list[ast.expr]) -> list[Expression]:
        if not nodes and not parameter.variadic:
            return [_constant(parameter.default)]
        return [self._expect(node, parameter.type) if parameter.type else self._compile(node) for node in nodes]

    def _setting(self, name: str, parameter: Parameter, node: ast.expr) -> Known:
        [term] = self._arguments(parameter, [node])
        if tree.reads(term) or isinstance(value := evaluator(term, self._target)({}), Invalid):
            raise RuleError(f"'{parameter.name}' of {name} must be a constant")
        return value

    def _one_of(self, call: ast.Call) -> Expression:
        names = [keyword.arg for keyword in call.keywords if keyword.arg]
        if call.args or not names or len(set(names)) < len(call.keywords):
            raise RuleError("one_of takes each value's name once, with its input: one_of(a=io.key_a, b=io.key_b)")
        terms = tuple(self._expect(keyword.value, BOOLEAN) for keyword in call.keywords)
        return tree.OneOf(Type(Kind.ENUM, frozenset([*names, "none"]), frozenset(names)), terms, tuple(names))

    def _from_table(self, name: str, call: ast.Call) -> Expression:
        if len(call.args) != 2 or call.keywords:
            raise RuleError(f"{name} takes a value and a table: {name}(x, {{0: 10, 1: 20}})")
        table = tuple(tables.pairs(call.args[1]))
        if name == "interpolate":
            return tree.Interpolation(NUMBER, (self._expect(call.args[0], NUMBER),), table)
        term, result = self._compile(call.args[0]), type_of_constant(table[0][1])
        for key, value in table:
            either(term.type, type_of_constant(key), quoted(call))
            check_names(type_of_constant(key), term.type, quoted(call.args[0]))
            result = either(result, type_of_constant(value), quoted(call))
        return tree.Lookup(result, (term,), table)
