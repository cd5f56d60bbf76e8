import numpy as np
import pytest

from prodaf.adapters import FormulaModel
from prodaf.errors import InputError


def test_outputs_read_each_other_in_any_order():
    model = FormulaModel(outputs={"stress": "F / area", "area": "b * h", "h": 2})
    assert model.input_names == ("F", "b")
    outputs = model.run_batch({"F": np.array([4.0, 12.0]), "b": np.array([1.0, 2.0])})
    expected = {"stress": [2, 3], "area": [2, 4], "h": [2, 2]}
    assert {name: list(column) for name, column in outputs.items()} == expected


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [({"a": "b", "b": "a"}, "a reads b reads a"), ({"a": "a"}, "circle"), ({"a": "2^x"}, "power")],
)
def test_bad_formulas(outputs, cause):
    with pytest.raises(InputError, match=cause) as caught:
        FormulaModel(outputs=outputs)
    assert caught.value.key == ("outputs", "a")
