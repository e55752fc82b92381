import warnings

import pytest

import occulta


@pytest.fixture
def told():
    """The warnings of a test, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", occulta.OccultaWarning)
        yield lambda: "\n".join(str(warning.message) for warning in caught)


@pytest.fixture
def read(tmp_path, told):
    def write_and_read(data, **options):
        (path := tmp_path / "curve.txt").write_bytes(data.encode() if isinstance(data, str) else data)
        return occulta.read(path, **options)

    return write_and_read
