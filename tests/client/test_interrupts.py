import asyncio

import pytest

from tonewave_client._threads import LoopThread


@pytest.mark.parametrize("queued", [False, True])
def test_ctrl_c_as_a_call_begins_leaves_nothing_running(queued):
    thread = LoopThread()
    loop = thread._loop

    def interrupted(*arguments, **keywords):
        del loop.call_soon_threadsafe
        if queued:
            loop.call_soon_threadsafe(*arguments, **keywords)
        raise KeyboardInterrupt

    loop.call_soon_threadsafe = interrupted
    endless = asyncio.sleep(3600)
    with pytest.raises(KeyboardInterrupt):
        thread.run(endless)
    assert endless.cr_frame is None
    thread.close(asyncio.sleep(0))
