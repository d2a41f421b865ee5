import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnlib import InputError
from crnlib.model.expression import parse_expression


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("1 - a - a", -5), ("a / 2 / 3", 0.5), ("exp(log(a))", 3)],
)
def test_precedence_is_that_of_mathematics(text, value):
    assert parse_expression(text).evaluate({"a": 3}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1 / 0", "log(0)", "(-1)^0.5", "9^9^9"])
def test_undefined_arithmetic_is_nan(text):
    assert math.isnan(parse_expression(text).evaluate({}))


@given(st.lists(st.sampled_from([*"+-*/^(),.[]'1 ", "exp", "os", "lambda", "1e3"]), max_size=8))
def test_no_name_reaches_generated_code(tokens):
    with contextlib.suppress(InputError):
        expression = parse_expression(" ".join(tokens))
        code = expression.code(dict.fromkeys(expression.names, "x"))
        assert set(compile(code, "", "eval").co_names) <= {"x", "exp"}
