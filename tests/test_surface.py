"""The public surface can grow on purpose, and can never shrink."""

import pytest
from surface import MODULES, PARTLY_PUBLIC, WHOLLY_PUBLIC, attributes, documented, listed, surface


@pytest.fixture(scope="module")
def present():
    return set(surface())


def test_nothing_has_gone_or_changed(present):
    gone = sorted(set(listed()) - present)
    assert not gone, "users rely on these:\n" + "\n".join(gone)


def test_nothing_is_added_by_accident(present):
    new = sorted(present - set(listed()))
    assert not new, "if these are to work for good, run `python tests/surface.py`:\n" + "\n".join(new)


def test_the_manual_lists_the_python_names():
    promised = documented()
    for module in MODULES:
        assert promised.pop(module.__name__) - {"__version__"} == set(module.__all__)
    for owner in WHOLLY_PUBLIC:
        assert promised.pop(owner.__name__) == {name for name in attributes(owner) if not name.startswith("_")}
    for owner in PARTLY_PUBLIC:
        assert promised.pop(owner.__name__) <= attributes(owner)
    assert not promised
