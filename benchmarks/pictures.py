"""Make the README's pictures and the gallery's thumbnails from the real page.

python benchmarks/pictures.py [readme] [scenes]
"""

from __future__ import annotations

import io
import sys
from typing import Any

from PIL import Image
from timing import ROOT

from explorer.settings.scenes import scenes
from tests.explorer.driver import Server, Visit, chromium

ASSETS = ROOT / "assets"

WAITS = {
    "freezing": 20,
    "demixing": 8,
    "chain": 6,
    "rejection": 4,
    "sandwich": 0,
}  # seconds, to be worth seeing


def thumbnails(server: Server, browser: Any) -> None:
    for key in scenes():
        frozen = "&packing_fraction=0.725" * (key == "freezing")
        visit = Visit(browser, f"{server.url}?scene={key}{frozen}")
        visit.page.add_style_tag(content="#stall, .narration { display: none !important; }")
        visit.until("['discs', 'bitmap'].some((k) => model(`picture.${k}`)?.data.x[0])")
        visit.page.wait_for_timeout(1000 * WAITS.get(key, 1))
        visit.pause()
        (left, top), (right, bottom) = visit.pixel("picture", 0, 1), visit.pixel("picture", 1, 0)
        shot = Image.open(io.BytesIO(visit.page.screenshot())).crop((left, top, right, bottom))
        shot.resize((320, 320), Image.LANCZOS).save(ASSETS / "scenes" / f"{key}.webp", quality=70)
        visit.close()


def readme(server: Server, browser: Any) -> None:
    visit = Visit(browser, server.url + "?fugacity=250")
    visit.until(r"/^Sample \d,\d{3}/.test(document.getElementById('caption').textContent)")
    visit.page.wait_for_timeout(8000)
    visit.page.screenshot(path=ASSETS / "screenshot.png")
    visit.close()

    visit = Visit(browser, server.url + "?fugacity=200&radius=0.085&first_depth=11&speed=medium")
    visit.press("Pause")
    visit.press("Reset")
    visit.page.wait_for_timeout(2000)
    area, frames = visit.page.locator("main").bounding_box(), []
    while not frames or visit.text("badge") != "Exact sample":
        for _ in range(2):
            if visit.text("caption").startswith("Sample"):
                break
            visit.page.keyboard.press("ArrowRight")
            visit.page.wait_for_timeout(250)
        shot = Image.open(io.BytesIO(visit.page.screenshot(clip=area))).convert("RGB")
        frames.append(shot.resize((720, 720 * shot.height // shot.width), Image.LANCZOS))
    colours = Image.new("RGB", (720, 2 * frames[0].height))
    colours.paste(frames[2])
    colours.paste(frames[-1], (0, frames[0].height))
    palette = colours.quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    pauses = [*[140] * len(rest), 2500]
    first.save(ASSETS / "coupling.gif", save_all=True, append_images=rest, duration=pauses, loop=0)


if __name__ == "__main__":
    with Server() as server, chromium() as browser:
        for name in sys.argv[1:] or ("readme", "scenes"):
            {"readme": readme, "scenes": thumbnails}[name](server, browser)
