"""The list of URLs that the server may use. Nothing here is requested."""

import pytest

from tonewave import OptionError
from tonewave_server._outbound.allowed import AllowedUrls
from tonewave_server._problems import RefusalError

ALLOWED = AllowedUrls(
    ["https://store.example/media", "http://Hooks.example:8080/", "https://b.test"]
)


@pytest.mark.parametrize(
    "url",
    [
        "https://store.example/media",
        "https://store.example:443/media/a%2Fb%20c..mp4?X-Amz-Credential=a%2Fb&next=../x",
        "http://hooks.example:8080/anything",
        "https://b.test/?a=1",
    ],
)
def test_a_url_under_a_prefix_is_kept_as_it_was_signed(url):
    assert ALLOWED.check("it", url).raw_path.decode() == url[url.index("/", 8) :]


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("https://store.example/media-private/a", "forbidden-url"),
        ("https://store.example/media%2Fa", "forbidden-url"),
        ("https://store.example/media/../private", "forbidden-url"),
        ("https://store.example/?/media", "forbidden-url"),
        ("https://store.example#/media", "forbidden-url"),
        ("http://store.example/media/a", "forbidden-url"),
        ("https://store.example:8443/media/a", "forbidden-url"),
        ("https://b.test.other.example/", "forbidden-url"),
        ("https://b.test@other.example/", "invalid-option"),
        ("https://b.test\\@other.example/", "invalid-option"),
        ("https://store.example/media/%2e%2E/private", "invalid-option"),
        ("https://store.example/media/%252e%252e%252fprivate", "invalid-option"),
        ("https://store.example/media/..\\private", "invalid-option"),
        ("https://store.example/media/..;x/private", "invalid-option"),
        ("https://b.test/a\r\nHost: other.example", "invalid-option"),
        ("https://b.test:99999/", "invalid-option"),
        ("https://xn--/", "invalid-option"),
        ("https://b.test/\ud800", "invalid-option"),
        ("file:///media", "invalid-option"),
        ("s3://media/a", "invalid-option"),
        ("", "invalid-option"),
    ],
)
def test_any_other_is_refused_without_its_query(url, code):
    with pytest.raises(RefusalError) as refusal:
        ALLOWED.check("it", url and f"{url}?signature=hidden")
    assert refusal.value.code == code and "hidden" not in str(refusal.value)


@pytest.mark.parametrize(
    "prefix", ["store.example", "https://", "*", "https://*.example/", "http://a/?b"]
)
def test_a_prefix_that_could_mislead_stops_the_server(prefix):
    with pytest.raises(OptionError, match="TONEWAVE_ALLOWED_URLS: entry 2"):
        AllowedUrls(["https://b.test", prefix])
