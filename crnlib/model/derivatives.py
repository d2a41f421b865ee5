"""How fast a formula's value changes, as a formula."""

import ast
from collections.abc import Callable

from crnlib.errors import InputError, quote
from crnlib.model.expression import Expression, tidy

# In the operands a and b, and their rates of change da and db.
_OF_OPERATORS: dict[type, str] = {
    ast.Add: "da + db",
    ast.Sub: "da - db",
    ast.Mult: "da * b + a * db",
    ast.Div: "da / b - a * db / b^2",
    ast.Pow: "b * a^(b - 1) * da + ifelse(db, a^b * log(a) * db, 0)",
    ast.USub: "-da",
    ast.UAdd: "da",
}
_OF_FUNCTIONS = {
    "abs": "ifelse(a < 0, -da, da)",
    "atan": "da / (1 + a^2)",
    "cos": "-sin(a) * da",
    "exp": "exp(a) * da",
    "log": "da / a",
    "sin": "cos(a) * da",
    "sqrt": "da / (2 * sqrt(a))",
    "tan": "da / cos(a)^2",
    "tanh": "(1 - tanh(a)^2) * da",
}


def rate_of_change(formula: Expression, rate_of_name: Callable[[str], str]) -> str:
    """Differentiate a formula by time, with the chain rule, and return the text.

    `rate_of_name` gives "0" for a constant, and so does this. A formula that may jump is refused,
    since it has no rate there.
    """

    def rate(node: ast.expr) -> str:
        match node:
            case ast.Constant():
                return "0"
            case ast.Name():
                return rate_of_name(formula.name_of(node))
            case ast.BinOp():
                rule, operands = _OF_OPERATORS[type(node.op)], [node.left, node.right]
            case ast.UnaryOp():
                rule, operands = _OF_OPERATORS[type(node.op)], [node.operand]
            case ast.Call(func=ast.Name(id=name)) if name in _OF_FUNCTIONS:
                rule, operands = _OF_FUNCTIONS[name], node.args
            case _:
                part = formula.part(node)
                if any(rate_of_name(name) != "0" for name in part.names):
                    raise InputError(
                        f"it needs the rate of change of {quote(part.text)}, which may jump. Give "
                        "that a rate rule."
                    )
                return "0"
        rates = [rate(each) for each in operands]
        if set(rates) == {"0"}:
            return "0"
        texts = {}
        for letter, operand, its_rate in zip("ab", operands, rates, strict=False):
            texts[letter] = formula.part(operand).text
            texts[f"d{letter}"] = its_rate
        return tidy(rule).substitute(texts).text

    return rate(formula.tree)
