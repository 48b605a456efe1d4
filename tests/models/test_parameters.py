"""Typed parameters and the names of attributes, as a model declares them."""

import numba
import numpy as np
import pytest

import ensemble
from ensemble.models.parameters import BOOL, FLOAT, INT, ParameterType

TYPES = {"p": float, "steps": int, "closed": bool, "rule": ("sum", "product")}
RULE = ParameterType("choice", ("sum", "product"))


@ensemble.model(
    parameters=TYPES,
    defaults={"closed": True, "rule": "sum"},
    valid=lambda m, p, steps, closed, rule: type(steps) is int and (closed or rule == "sum"),
)
def reach(net, p, steps, closed, rule, rng):
    back = (2, 3, 4)[steps]  # Only an integer is an index.
    back = back + 1 if rule == "sum" else back * 2
    for t in range(2, net.N):
        net.targets[t, 0] = max(t - back, 0) if closed else 0


def test_the_function_and_valid_get_each_value_in_its_type():
    numbers = reach.numbers({"p": "0.5", "steps": 1.0, "closed": "TRUE", "rule": " Product"})
    assert numbers == (0.5, 1.0, 1.0, 1.0)
    assert all(type(number) is float for number in numbers)
    assert [type(value) for value in reach.arguments(1, numbers)] == [float, int, bool, str]
    assert reach.named(numbers) == {"p": 0.5, "steps": 1, "closed": True, "rule": "product"}
    assert reach.allows(1, numbers)
    assert not reach.allows(1, (0.5, 1.0, 0.0, 1.0))


def test_a_compiled_rule_and_its_network_get_the_types():
    net = ensemble.grow(reach, N=10, m=1, p=0.5, steps=1, rule="product")
    assert net.edges[-1].tolist() == [9, 9 - 3 * 2]
    assert repr(dict(net.parameters)) == repr(
        {"p": 0.5, "steps": 1, "closed": True, "rule": "product"}
    )


def test_a_rule_keeps_the_options_of_njit_that_change_its_results():
    @ensemble.model(parameter="x")
    @numba.njit(error_model="numpy", locals={"whole": numba.int64})
    def star(net, x, rng):
        whole = x + 1.5
        for t in range(2, net.N):
            net.targets[t, 0] = 1 / x == np.inf and whole == 1

    assert ensemble.grow(star, N=5, m=1, x=0).degree[1] == 4


@pytest.mark.parametrize(
    ("type_", "value", "text"),
    [(FLOAT, 0.1, "0.1"), (INT, 10**15, "1000000000000000"), (BOOL, False, "false"),
     (BOOL, np.True_, "true"), (RULE, "product", "product")],
)  # fmt: skip
def test_a_value_comes_back_from_its_number_and_from_its_text(type_, value, text):
    number = type_.to_number(value, "x")
    assert type_.from_number(number) == value
    assert type_.text(number) == text
    assert type_.to_number(text, "x") == number


@pytest.mark.parametrize(
    ("type_", "value", "message"),
    [
        (FLOAT, True, "x must be a number"),
        (FLOAT, "nan", "x must be a finite number"),
        (INT, 2.5, "x must be a whole number"),
        (INT, 2**53 + 1, "x must lie between"),
        (BOOL, 2, "x must be true or false"),
        (RULE, "prodcut", "did you mean 'product'"),
        (RULE, 1, "use one of: sum, product"),
    ],
)
def test_a_value_of_another_type_is_refused(type_, value, message):
    with pytest.raises(ensemble.InputError, match=message):
        type_.to_number(value, "x")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"a": str}}, "the type of a must be float, int, bool or a tuple of words"),
        ({"parameters": {"a": 0.5}}, "the type of a must be"),
        ({"parameters": {"a": (1, 2)}}, "the type of a must be"),
        ({"parameters": {"a": ("sum", "Sum")}}, "the same choice twice"),
        ({"parameters": {"a": int}, "defaults": {"a": 0.5}}, "defaults: a must be a whole number"),
        ({"attributes": ("eta", "eta")}, "'eta' is there twice"),
        ({"attributes": ("my eta",)}, "cannot name an attribute"),
        ({"attributes": {"eta": float}}, "attributes must be names"),
    ],
)
def test_a_faulty_declaration_is_refused(options, message):
    with pytest.raises(ensemble.InputError, match=message):
        ensemble.model(**options)


def test_one_attribute_needs_no_tuple():
    @ensemble.model(attributes="eta")
    def lucky(net, rng):
        pass

    assert lucky.attributes == ("eta",)
