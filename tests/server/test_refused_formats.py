"""A known format that is not read is named in the problem."""

import pytest

from tests.server.helpers import assert_problem


@pytest.mark.parametrize(
    ("name", "head"), [("PSD", b"8BPS\0\1"), ("CR3", b"\0\0\0\x18ftypcrx \0\0\0\1crx isom")]
)
def test_s17_refused_by_name(api, name, head):
    response = api.post("/v1/images", content=head + bytes(200))
    assert_problem(response, 415, "unsupported-input", name)
