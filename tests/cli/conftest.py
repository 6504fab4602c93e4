"""Fixtures that run the built program. By hand: python3 -m pytest tests/cli/test_NAME.py"""

import pytest

from program import Program


@pytest.fixture
def ppsky(tmp_path):
    """The program, run in this test's empty folder."""
    return Program(tmp_path)


@pytest.fixture(scope="module")
def module_ppsky(tmp_path_factory):
    """The program, run in a folder that a module's tests share."""
    return Program(tmp_path_factory.mktemp("shared"))


@pytest.fixture(params=[1, 2], ids=["1_rank", "2_ranks"])
def ranks(request):
    return request.param
