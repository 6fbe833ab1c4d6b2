"""The two kinds of node that a rule compiles to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from operator import itemgetter
from typing import Any

from fva.base.faults import Fault, Severity
from fva.base.memo import tabulated
from fva.base.signals import Invalid, Kind, Known, Reason, Signal, Value
from fva.base.timers import Timer
from fva.rules import tree
from fva.rules.evaluation import evaluator
from fva.rules.functions import Block
from fva.rules.graph import Graph, Node
from fva.rules.operators import with_origin
from fva.rules.syntax import RuleError

_SHORTEST_WAIT_S = 1e-4  # a block that asks to be woken in the past must not hold up the loop


class RuleNode(Node):
    is_tabular = False  # all that it reads has few values, so a result is worth keeping

    def __init__(self, signal: Signal, text: str, expression: tree.Expression) -> None:
        self.signals, self.text, self.reads = [signal], text, tree.reads(expression)
        self.expression, self.evaluate = expression, evaluator(expression, signal.name)

    def start(self, graph: Graph, timer: Timer) -> Callable[[], None]:
        [signal] = self.signals
        name, conform, evaluate = signal.name, signal.conform, self.evaluate
        values, assign = graph.values, graph.assign
        is_fitting = signal.kind is Kind.BOOLEAN  # the compiler has made sure of that
        if self.is_tabular and self.reads and not (is_fitting and isinstance(self.expression, tree.Read)):
            operands = itemgetter(*self.reads)
            result: Callable[[Hashable], Value] = tabulated(lambda present_operands: conform(evaluate(values)))
            return lambda: assign(name, result(operands(values)))
        if is_fitting:
            return lambda: assign(name, evaluate(values))
        return lambda: assign(name, conform(evaluate(values)))


class CallNode(Node):
    """One call of a block, or of a vehicle's own function."""

    def __init__(
        self,
        signal: Signal,
        text: str,
        call: tree.Call,
        constants: Mapping[str, Known],
        keywords: Sequence[str],  # the names of the last arguments, which go by keyword
    ) -> None:
        self.signals, self.text, self.reads = [signal], text, tree.reads(call)
        self.expression, self.function, self.constants, self.keywords = call, call.function, constants, keywords
        operands = (evaluator(operand, signal.name.partition("#")[0]) for operand in call.operands)
        self.arguments = list(zip(operands, call.takes_invalid, strict=True))

    def try_constants(self, name: str) -> None:
        if self.function.is_block:
            try:
                block = self.function.target(**self.constants)
            except Exception as error:  # noqa: BLE001 - a vehicle's own code
                raise RuleError(f"{name}: {error}") from None
            self.retains = [signal.name for signal in self.signals if block.retains]

    def start(self, graph: Graph, timer: Timer) -> Callable[[], None]:
        return _Call(self, graph, timer).step


class _Call:
    def __init__(self, node: CallNode, graph: Graph, timer: Timer) -> None:
        self._node, self._graph, self._timer = node, graph, timer
        [self._signal] = node.signals
        self._name = self._signal.name
        self._origin, _, self._called = self._name.partition("#")
        self._block: Block | None = None
        self._has_raised = False

    def step(self) -> None:
        try:
            result = self._result()
        except (Exception, SystemExit) as error:  # noqa: BLE001 - a vehicle's own code must not stop the loop
            cause = f"{self._called} raised {type(error).__name__}: {str(error)[:200]}"
            self._graph.faults.report(f"{self._name}!", Fault(cause, signals=(self._origin,)))
            self._has_raised = True
            result = Invalid(Reason.FAILED, self._origin, cause)
        else:
            if self._has_raised:
                self._has_raised = False
                self._graph.faults.report(f"{self._name}!", None)
        self._graph.assign(self._name, result)

    def _result(self) -> Value:
        node = self._node
        block = self._block or (self._new_block() if node.function.is_block else None)
        if block:
            block.now = self._graph.now
        given = []
        for argument, takes_invalid in node.arguments:
            value = argument(self._graph.values)
            if not takes_invalid and isinstance(value, Invalid):
                if block:
                    block.interrupted()
                return value
            given.append(value)
        target = block.step if block else node.function.target
        by_keyword = {name: given.pop() for name in reversed(node.keywords)}
        result = target(*given, **by_keyword)
        return with_origin(result if node.function.trusted else self._checked(result), self._origin)

    def _checked(self, result: Any) -> Value:
        if isinstance(result, Invalid):
            return Invalid(result.reason, str(result.origin or ""), str(result.detail or ""))
        if not isinstance(result, bool | int | float | str) or isinstance(
            fitted := self._signal.conform(result), Invalid
        ):
            raise TypeError(f"the result should be {self._signal.domain}, and this {type(result).__name__} is not")
        return fitted

    def _new_block(self) -> Block:
        block: Block = self._node.function.target(**self._node.constants)
        block._host = self
        memory = self._graph.memory
        if self._name in memory.restored:
            value = memory.restored[self._name]
            lost = Invalid(Reason.UNKNOWN, self._origin, memory.why_unknown(self._name))
            block.restore(value if isinstance(value, bool | int | float | str) else lost)
        self._block = block
        return block

    def wake_at(self, deadline: float) -> None:
        now = self._graph.now
        self._timer.at(deadline if deadline > now else now + _SHORTEST_WAIT_S)

    def fault(self, text: str | None, severity: Severity) -> None:
        self._graph.faults.report(self._name, None if text is None else Fault(text, severity, (self._origin,)))

    def retain(self, value: Known | None) -> None:
        self._graph.memory.retain(self._name, value)


class FaultNode(Node):
    """Shows a fault of the vehicle's own while its signal is true."""

    def __init__(self, name: str, fault: Fault) -> None:
        self.signals, self.text, self.reads = [], "", [name]
        self.fault = fault

    def start(self, graph: Graph, timer: Timer) -> Callable[[], None]:
        [name] = self.reads
        return lambda: graph.faults.report(name, self.fault if graph.values[name] is True else None)
