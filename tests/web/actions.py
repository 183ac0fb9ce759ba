"""What a person does with the page, and what they see."""

import base64
import io
import os
import subprocess

import av
import numpy as np
from PIL import Image
from playwright.sync_api import expect

from tests.support.tools import require

_DROP = """([name, base64]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(base64), c => c.charCodeAt(0))], name));
    for (const type of ["dragenter", "drop"]) {
        document.body.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true }));
    }
}"""


def drop(page, name, data):
    page.evaluate(_DROP, [name, base64.b64encode(data).decode()])


def drop_still(page, samples, name="small.exr"):
    drop(page, name, (samples / "still.exr").read_bytes())
    expect(page.locator("#title")).to_have_text(name)
    expect(page.locator("#facts")).to_contain_text("160 \N{MULTIPLICATION SIGN} 90")
    expect(page.locator(".wipe")).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose_operator(page, name):
    page.get_by_role("radio", name=name).check()


def enter(page, option, text):
    box = page.locator(f"#option-{option}")
    box.fill(text)
    box.press("Enter")


def shown_options(page):
    return set(page.locator(".field:visible").evaluate_all("all => all.map(e => e.dataset.option)"))


def decoded(data):
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), float)


def pixels(canvas):
    return decoded(base64.b64decode(canvas.evaluate("c => c.toDataURL()").partition(",")[2]))


def download(page):
    """The name that the browser is offered, and the bytes."""
    with page.expect_download() as started:
        press(page, "Download")
    return started.value.suggested_filename, started.value.path().read_bytes()


def run_shown_command(page, folder, **environment):
    """The files that it makes, by name."""
    require("curl")
    before = set(folder.iterdir())
    script = command(page).text_content()
    environment = os.environ | {"no_proxy": "*"} | environment
    subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, check=True, timeout=120)
    return {path.name: path.read_bytes() for path in set(folder.iterdir()) - before}


def pick(page, path):
    page.set_input_files("#file", path)


def select(page, option, value):
    page.locator(f"#option-{option}").select_option(value)


def command(page):
    return page.locator(".export pre")


def seek(page, seconds):
    move = "(slider, to) => { slider.value = to; slider.dispatchEvent(new Event('input')) }"
    page.get_by_label("Position").evaluate(move, seconds)


def frames_of(data):
    """A video's codec, and its frames' luma."""
    with av.open(io.BytesIO(data)) as file:
        codec = file.streams.video[0].codec_context.codec.canonical_name
        return codec, [frame.to_ndarray(format="gray") for frame in file.decode(video=0)]
