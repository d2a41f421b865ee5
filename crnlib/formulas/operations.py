"""The table of operations that formulas are made of.

Each entry gives an operation's value and its partial derivatives once, as Python source. Tapes run
that source, graphs build their nodes from it, and llvm.py translates it. So to add a function, add
an entry here, and its name to `expression.FUNCTIONS`. Unless the function is monotonic,
interval_arithmetic.py must also know where it turns.
"""

from typing import NamedTuple

import numpy as np

from crnlib.formulas.jit import load_generated

OPERANDS = "abcd"  # their names in the source


class Operation(NamedTuple):
    """`formula` may use arithmetic, `math`, and `x if y < z else w`.

    The `partials`, one for each operand, may use arithmetic, the operation's `value`, and the
    functions of this table by their names.
    """

    name: str
    formula: str
    partials: tuple[str, ...]
    is_singular: bool  # whether a partial can be infinite, as that of a root is at 0

    @property
    def arity(self) -> int:
        return len(self.partials)


OPERATIONS: list[Operation] = []


def _define(name: str, formula: str, *partials: str, is_singular: bool = False) -> int:
    """Add an operation to the table, and return its place there, which is its *kind*."""
    OPERATIONS.append(Operation(name, formula, partials, is_singular))
    return len(OPERATIONS) - 1


MUL = _define("*", "a * b", "b", "a")
DIV = _define("/", "a / b", "1.0 / b", "-value / b", is_singular=True)
ADD = _define("+", "a + b", "1.0", "1.0")
SUB = _define("-", "a - b", "1.0", "-1.0")
POW = _define("^", "a ** b", "b * a ** (b - 1.0)", "finite(value * log(a))", is_singular=True)
LESS = _define("<", "1.0 if a < b else 0.0", "0.0", "0.0")
AT_MOST = _define("<=", "1.0 if a <= b else 0.0", "0.0", "0.0")
MAX = _define("max", "a if a >= b else b", "step(a - b)", "1.0 - step(a - b)")
MIN = _define("min", "a if a <= b else b", "step(b - a)", "1.0 - step(b - a)")
ABS = _define("abs", "math.fabs(a)", "2.0 * step(a) - 1.0")
ATAN = _define("atan", "math.atan(a)", "1.0 / (1.0 + a * a)")
COS = _define("cos", "math.cos(a)", "-sin(a)")
EXP = _define("exp", "math.exp(a)", "value", is_singular=True)
FLOOR = _define("floor", "np.floor(a)", "0.0")  # that of `math` would give an integer
LOG = _define("log", "math.log(a)", "1.0 / a", is_singular=True)
SIN = _define("sin", "math.sin(a)", "cos(a)")
SQRT = _define("sqrt", "math.sqrt(a)", "0.5 / value", is_singular=True)
STEP = _define("step", "1.0 if a >= 0.0 else 0.0", "0.0")
TAN = _define("tan", "math.tan(a)", "1.0 + value * value")
TANH = _define("tanh", "math.tanh(a)", "1.0 - value * value")

# A user's formula cannot name the rest.
# A gate is 0 while it is shut, even where b is undefined. Two of them make an `ifelse`.
GATE = _define("gate", "b if a != 0.0 else 0.0", "0.0", "a")
GAMMA = _define("gamma", "math.gamma(a)", "0.0")  # for factorials, so of whole numbers alone
# These two only keep rounding and overflow out, so they pass derivatives on.
CLAMP = _define("clamp", "0.0 if a < 0.0 else a", "1.0")
FINITE = _define("finite", "a if math.fabs(a) < math.inf else 0.0", "1.0")
# This serves the simulators, which need no derivatives. It does not fit on a tape.
CHOICE = _define("choice", "c if a >= b else d", "0.0", "0.0", "0.0", "0.0")

KINDS = {operation.name: kind for kind, operation in enumerate(OPERATIONS)}
ARITIES = np.array([operation.arity for operation in OPERATIONS])


def functions_source() -> str:
    """Write source that defines each function of one argument by its name, for compiled code."""
    lines = ["import math", "import numpy as np", "from numba import njit"]
    for operation in OPERATIONS:
        if operation.arity == 1:
            lines.append('@njit(inline="always")')
            lines.append(f"def {operation.name}(a): return {operation.formula}")
    return "\n".join(lines)


def _interpreter_source() -> str:
    """Write the source of `operate` and `partials`, each with a branch for every kind."""
    values = ["@compiled", "def operate(kind, a, b):"]
    partials = ["@compiled", "def partials(kind, a, b, value):"]
    for kind, operation in enumerate(OPERATIONS):
        if operation.arity <= 2:
            by_a, by_b, *_ = (*operation.partials, "0.0")
            values.append(f"    if kind == {kind}: return {operation.formula}")
            partials.append(f"    if kind == {kind}: return {by_a}, {by_b}")
    values.append("    return math.nan")
    partials.append("    return math.nan, math.nan")
    imports = [functions_source(), "from crnlib.formulas.jit import compiled"]
    return "\n".join([*imports, *values, *partials])


_interpreter = load_generated(_interpreter_source())
operate = _interpreter.operate  # (kind, a, b) gives the value; a function of a alone ignores b
partials = _interpreter.partials  # (kind, a, b, value) gives the derivatives by a and by b
