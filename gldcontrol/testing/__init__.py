"""A mocked GridLAB-D server for tests. It has no physics. It needs the extra `gldcontrol[testing]`."""

from collections.abc import Iterator

try:
    import pytest

    from gldcontrol.testing.engine import Write
    from gldcontrol.testing.server import MockServer
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"gldcontrol.testing needs {error.name}: pip install 'gldcontrol[testing]'") from None

__all__ = ["MockServer", "Write", "mock_gridlabd"]


@pytest.fixture
def mock_gridlabd(request: pytest.FixtureRequest) -> Iterator[MockServer]:
    """An empty `MockServer`. Parametrize it indirectly with "gldcontrol" or "stock" to choose the protocol."""
    with MockServer(getattr(request, "param", "gldcontrol")) as server:
        yield server
