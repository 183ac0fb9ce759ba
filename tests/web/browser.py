"""The system's Chromium, headless, kept to loopback."""

import ctypes
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.tools import require

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--disable-gpu",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_PR_CAPBSET_DROP, _CAP_SYS_NICE = 24, 23


@contextmanager
def chromium():
    path = require("chromium")
    if sys.platform == "linux":
        # As root it raises its own priority, so that if it spins it starves every other test.
        ctypes.CDLL(None).prctl(_PR_CAPBSET_DROP, _CAP_SYS_NICE, 0, 0, 0)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()
