from contextlib import suppress
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.errors import InputError
from tankloop.config.fault import Fault, Kind, as_fault
from tests.support.links import example


def test_text_and_value_agree():
    assert as_fault("Dropout: at=20, for=0.3") == Fault(kind="dropout", at=20, duration=0.3)
    assert as_fault("spike:rate=0.03,on=level1") == Fault(kind="spike", rate=0.03, on="level1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("corupt", 'Did you mean "corrupt"'),
        ("corrupt:0.03", "as in"),
        ("corrupt:rate=3", "less than or equal to 1"),
        ("corrupt:rat=0.1", 'Did you mean "rate"'),
        ("frozen:rate=0.1", "is a state"),
        ("drop:size=1", "no size"),
        ("leak:size=-1", "lies between"),
        ("late:at=nan", "finite"),
        ("frozen:on=level3", 'no sensor "level3"'),
        ("drop:on=level1", "whole link"),
    ],
)
def test_a_mistake_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        as_fault(text).targets(example("tcp"))


@given(
    st.sampled_from(get_args(Kind)),
    st.lists(st.sampled_from([*"=,:-.019e ", "at=", "for=", "rate=", "size=", "on=", "kind="])),
)
def test_any_text_is_a_fault_or_an_input_error(kind, pieces):
    with suppress(InputError):
        fault = as_fault(f"{kind}:{''.join(pieces)}")
        assert fault.kind == kind
        assert fault.until >= fault.at >= 0
