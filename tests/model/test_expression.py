import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnlib import InputError, Network
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.expression import parse_expression


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("1 - a - a", -5), ("a / 2 / 3", 0.5), ("exp(log(a))", 3)],
)
def test_precedence_is_that_of_mathematics(text, value):
    assert parse_expression(text).evaluate({"a": 3}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 / (1 + 1 / 0)", 0),
        ("log(0)", -math.inf),
        ("(-1)^0.5", math.nan),
        ("9^9^9", math.inf),
        ("ifelse(or > 5, log(-1), 4)", 4),
        ("(1 < or <= 3) + 2 * (or == 3 and or != 2) + 4 * (or < 1 or or >= 4)", 3),
        ("(0 / 0 < 1) + (0 / 0 >= 1)", 0),
        ("factorial(or + 1.5) + atan(1 / 0)", 24 + math.pi / 2),
    ],
)
def test_python_and_compiled_code_agree_on_conditions_and_on_what_is_undefined(text, value):
    formula = parse_expression(text)
    assert formula.evaluate({"or": 3}) == pytest.approx(value, nan_ok=True)
    network = Network({"or": 3}, {}, ())
    [[on_tape]], _ = evaluate_rows(record([formula], network), [0], [[3]])
    assert on_tape == pytest.approx(value, nan_ok=True)


@given(st.lists(st.sampled_from([*"+-*/^(),.[]'1 ", "exp", "os", "lambda", "1e3"]), max_size=8))
def test_no_name_reaches_generated_code(tokens):
    with contextlib.suppress(InputError):
        expression = parse_expression(" ".join(tokens))
        code = expression.code(dict.fromkeys(expression.names, "x"))
        assert set(compile(code, "", "eval").co_names) <= {"x", "exp"}
