"""Hypothesis draws on the constants of loaded modules, so conftest.py fixes which those are."""

import sys

from hypothesis import given
from hypothesis import strategies as st


@given(st.none())
def test_property_tests_run_first_and_with_all_of_prodaf_loaded(request, nothing):
    is_property = [bool(item.get_closest_marker("hypothesis")) for item in request.session.items]
    assert is_property == sorted(is_property, reverse=True)
    assert {"prodaf.cli.fit", "prodaf.risk.saphire", "prodaf_dakota.files"} <= sys.modules.keys()
