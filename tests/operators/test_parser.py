"""The expressions that `--add` takes."""

import pytest
from hypothesis import example, given, settings, strategies as st

import rydscar as rs
from rydscar.operators.parser import parse

CHAIN = rs.Chain(6)

# Each expression is a pair of its text and its value, built side by side.
NUMBERS = st.floats(0.01, 100).flatmap(
    lambda x: st.sampled_from([(repr(x), x), (f"{x:.17e}", x), (f"{x!r}j", 1j * x)])
)
WORDS = st.text("IXYZPQ", min_size=1, max_size=4).map(lambda w: (w, CHAIN.sum(w))) | st.text(
    "XPQ+-", min_size=1, max_size=4
).map(lambda w: (f"[{w}]", CHAIN.sum(w)))


def combinations(parts):
    return st.one_of(
        st.builds(lambda a, b: (f"{a[0]} + {b[0]}", a[1] + b[1]), parts, parts),
        st.builds(lambda a, b: (f"{a[0]}\t- ({b[0]})", a[1] - b[1]), parts, parts),
        st.builds(lambda c, a: (f"{c[0]}*({a[0]})", c[1] * a[1]), NUMBERS, parts),
        st.builds(lambda c, a: (f"-({a[0]}) / {c[0]}", -a[1] / c[1]), NUMBERS, parts),
    )


@given(st.recursive(WORDS, combinations, max_leaves=6))
def test_expressions_mean_what_python_means(expression):
    text, value = expression
    assert parse(text, CHAIN) == value


@settings(max_examples=400)
@given(st.text("PXQZ+-*/()[] .019ej", max_size=12) | st.text(max_size=5))
@example("1/1e-320*Q")
@example("1e308*1e308")
@example("Q/(1e-200*1e-200)")
def test_any_text_gives_an_operator_or_a_clear_error(text):
    try:
        assert isinstance(parse(text, CHAIN), rs.Operator)
    except rs.InputError as error:
        assert str(error).endswith("^") or "finite" in str(error)


def test_familiar_spellings():
    S = CHAIN.sum
    assert parse("0.2*Q - 0.02*(PXPZ + ZPXP)", CHAIN) == S("Q", 0.2) - (S("PXPZ") + S("ZPXP")) / 50
    assert parse("P+-P + P-+P", CHAIN) == S("P+-P") + S("P-+P")
    assert parse("Q+Z−2*3*X/4+1", CHAIN) == S("Q") + S("Z") - 1.5 * S("X") + 1


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ("0.2*Q - PX", "W", "has no meaning"),
        ("0", ",2*Q", "decimal point"),
        ("0.2", "Q", "Expected"),
        ("(Q + Z", "", "closing parenthesis"),
        ("Q + ", "", "Expected a number or a word"),
        ("", "", "Expected a number or a word"),
        ("Q", "*Q", "do not multiply"),
        ("Q", "/0", "other than zero"),
        ("", "1e999*Q", "too large"),
        ("", "P+P", "square brackets"),
        ("Q + ", "XXXXXXX", "longer than"),
    ],
)
def test_caret_points_at_the_mistake(before, after, cause):
    with pytest.raises(rs.InputError, match=cause) as caught:
        parse(before + after, CHAIN)
    *_, shown, caret = str(caught.value).split("\n")
    assert shown[caret.index("^") :] == after


@pytest.mark.parametrize(
    ("text", "limit"),
    [("(" * 999 + "Q", "nest 50"), ("- " * 999, "nest 50"), ("Q" * 10_001, "10,000")],
)
def test_limits_are_stated(text, limit):
    with pytest.raises(rs.InputError, match=limit):
        parse(text, CHAIN)
