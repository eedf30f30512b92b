"""Draws the manual's pictures: `python docs/make_pictures.py`. The panel's needs a sound card."""

import asyncio
import re
from pathlib import Path

from matplotlib.figure import Figure

from plectra import analysis, phrase, play, pluck, poly, render, reverb
from plectra.cli.panel import Panel
from plectra.design import Band, feedback_filter, meteor
from plectra.instruments import electric_guitar
from plectra.runtime.player import Player

HERE = Path(__file__).parent


def filters() -> None:
    figure = Figure((10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[2, 1])
    passband = Band(0, 20000, gain=(1, 1.15), ripple=0.01, slope="db", hug=True)
    design = meteor([passband, Band(24100, 88200, 0, 0.01)], rate=4 * 44100, length=96)
    analysis.plot_response(design, ax=left)
    analysis.plot_z_plane(
        feedback_filter([Band(0, 4800, 1, 0.01), Band(5760, 24000, 0, 1e-4)]), ax=right
    )
    figure.savefig(HERE / "filters.png", dpi=80)


def string() -> None:
    figure, note = Figure((10, 3.6), layout="constrained"), render(pluck(440, decay=3), 2)
    left, right = figure.subplots(1, 2)
    analysis.plot_spectrogram(note, ax=left)
    analysis.plot_waterfall(note, ax=right)
    figure.savefig(HERE / "string.png", dpi=80)


async def panel(live: Player) -> None:
    app = Panel(live, "electric_guitar")
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.pause(1)
        await pilot.press("down", "a", "g")
        await pilot.pause(0.15)
        picture = app.export_screenshot(title="plectra play electric_guitar", simplify=True)
    # Without the fonts that it would fetch from the web.
    (HERE / "panel.svg").write_text(re.sub(r"@font-face \{.*?\}", "", picture, flags=re.S), "utf-8")


if __name__ == "__main__":
    filters()
    string()
    loops = {"bass": phrase("C2", step=8), "riff": phrase("G2 C3", step=2)}
    with play(4 * reverb(poly(electric_guitar)), bpm=124, loops=loops) as player:
        asyncio.run(panel(player))
