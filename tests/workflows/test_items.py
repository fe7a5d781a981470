import pytest

from ambigym import InputError
from ambigym.workflows.items import LeftOut


def inverse(value):
    if value < 0:
        raise InputError(f"{value} is negative")
    return 1 / value


def test_failed_items_are_dropped_and_summed_up_in_one_warning():
    left_out = LeftOut()
    assert left_out.each(inverse, {"a": 2, "b": -1}) == {"a": 0.5}
    assert left_out.map(inverse, {"c": 0, "d": 4}, jobs=1) == {"d": 0.25}
    parts = {"e": [1, -2, -3], "f": [1, 2], "g": [-4]}
    assert left_out.map_parts(inverse, parts, jobs=1) == {"f": [1, 0.5]}
    with pytest.warns(UserWarning, match="left out 4 items, as 'b': -1 is .* and 1 more") as caught:
        reasons = {entry["name"]: entry["reason"] for entry in left_out.report()}
    assert len(caught) == 1
    assert reasons["c"] == "'c': ZeroDivisionError: division by zero"
    assert reasons["e"] == "'e': -2 is negative"


def test_with_no_item_left_the_first_failure_is_raised():
    with pytest.raises(InputError, match="'a': -1 is negative"):
        LeftOut().map(inverse, {"a": -1}, jobs=1)
    with pytest.raises(ZeroDivisionError), pytest.warns(UserWarning, match="'b'"):
        LeftOut().map(inverse, {"a": 0, "b": -1}, jobs=1)
