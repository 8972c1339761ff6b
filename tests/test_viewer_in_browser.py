"""The viewer in headless Chromium, with the network off."""

import io
import os
import shutil

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from matplotlib.image import imread
from samples import stack

from rlsanalysis import RLS, Dislocations, classify, iter_frames, load, sample, view

pytest.importorskip("k3d")
playwright = pytest.importorskip("playwright.sync_api")

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="There is no Chromium on PATH.")

FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
# Milliseconds. Without a graphics card, and on a busy machine, WebGL is slow.
PATIENCE = 120_000
RED, GREEN, BLUE = range(3)
# The part of a 640 x 480 page that has none of the controls.
MIDDLE = {"x": 190, "y": 90, "width": 300, "height": 300}


@pytest.fixture(scope="module")
def browser():
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as which Chromium starts only without its sandbox
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS, chromium_sandbox=not is_root)
        yield chromium
        chromium.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page from a file. Any other request is blocked and fails the test, as does an error in a script."""
    context = browser.new_context(viewport={"width": 640, "height": 480}, offline=True)
    context.set_default_timeout(PATIENCE)
    path = tmp_path / "page.html"
    problems = []

    def allow_only_the_file(route):
        if route.request.url == path.as_uri():
            route.continue_()
        else:
            problems.append(route.request.url)
            route.abort()

    def open_page(text):
        path.write_text(text, "utf-8")
        page = context.new_page()
        page.route("**/*", allow_only_the_file)
        page.on("pageerror", problems.append)
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert problems == []


def wait_until_drawn(frame):
    frame.wait_for_selector("body[aria-busy=false]", state="attached")


def picture(page):
    wait_until_drawn(page)
    return imread(io.BytesIO(page.screenshot(clip=MIDDLE)))[..., :3]


def picture_in(page, place):
    """The picture of one of the viewers within a page."""
    element = page.locator("iframe").nth(place)
    element.scroll_into_view_if_needed()
    wait_until_drawn(element.element_handle().content_frame())
    return imread(io.BytesIO(element.screenshot()))[..., :3]


def n_pixels_of(image, channel):
    return (image[..., channel] > np.delete(image, channel, axis=-1).max(axis=-1) + 0.15).sum()


def difference(first, second):
    """The fraction of the pixels that have clearly changed."""
    return (np.abs(first - second).max(axis=-1) > 0.1).mean()


def test_the_slider_and_the_switches_change_the_picture(opened):
    fcc = bulk("Cu", cubic=True) * 4
    bcc = bulk("Cu", "bcc", a=2.87, cubic=True) * (4, 4, 8)
    page = opened(view(RLS(load([fcc, bcc]), cutoff="per-frame").run()).html)
    first = picture(page)
    assert n_pixels_of(first, GREEN) > 10_000
    assert n_pixels_of(first, BLUE) == 0

    page.get_by_label("fcc").uncheck()
    only_the_outline = picture(page)
    assert n_pixels_of(only_the_outline, GREEN) == 0
    assert 0 < (only_the_outline < 0.9).mean() < 0.05
    page.get_by_label("fcc").check()
    assert difference(picture(page), first) == 0

    page.get_by_label("Frame").fill("1")
    second = picture(page)
    assert n_pixels_of(second, BLUE) > 10_000
    assert n_pixels_of(second, GREEN) == 0
    assert page.locator(".rls-caption").inner_text() == "frame 1"
    page.get_by_text("Play").click()
    page.wait_for_function("document.querySelector('.rls-caption').textContent === 'frame 0'")


def test_turning_zooming_and_going_back(opened):
    page = opened(view(classify(stack("ABCABCBACBA")), hide=["fcc", "other"]).html)
    first = picture(page)
    assert n_pixels_of(first, RED) > 3000
    assert n_pixels_of(first, GREEN) == 0
    page.mouse.move(320, 240)
    page.mouse.down()
    page.mouse.move(340, 330, steps=3)
    page.mouse.up()
    turned = settled(page)
    assert difference(turned, first) > 0.05
    page.mouse.wheel(0, 600)
    assert n_pixels_of(settled(page), RED) < 0.95 * n_pixels_of(turned, RED)
    page.get_by_text("Reset view").click()
    assert difference(settled(page), first) < 0.01


def settled(page):
    """The picture after the camera has had a few frames of the animation to follow the mouse."""
    for _ in range(3):
        page.evaluate("new Promise(requestAnimationFrame)")
    return picture(page)


def test_names_stay_text_and_spheres_are_shaded(opened):
    title = "</script><img src=x onerror=throw(1)>"
    names = ["'\"\\ {{ 7 }} ${x} [DATA] [ADDITIONAL]", "<!--<script> &amp; Å\u2028<b>"]
    atoms = Atoms("H2", [(0, 0, 0), (0, 2, 0)])
    atoms.new_array(title, np.array(names))
    page = opened(view(atoms, color=title).html)
    image = picture(page)
    assert page.locator(".rls-name").all_text_contents() == names
    assert page.locator(".rls-title").text_content() == title
    is_blue = image[..., BLUE] > image[..., RED] + 0.15
    assert np.ptp(image[is_blue][:, BLUE]) > 0.3


def test_two_viewers_in_a_notebook_are_independent(opened):
    cells = [view(classify(atoms * 4))._repr_html_() for atoms in (bulk("Cu"), bulk("Fe"))]
    page = opened("<!doctype html>" + "".join(cells))
    assert n_pixels_of(picture_in(page, 0), GREEN) > 5000
    page.frame_locator("iframe >> nth=0").get_by_label("fcc").uncheck()
    assert n_pixels_of(picture_in(page, 0), GREEN) < 500  # the legend and the arrows have some
    assert n_pixels_of(picture_in(page, 1), BLUE) > 5000


def test_the_viewer_in_the_report(opened, command, tmp_path):
    assert command("report", sample("al_faults_0.9"), "--denoise", "-o", tmp_path / "report.html")[0] == 0
    image = picture_in(opened((tmp_path / "report.html").read_text("utf-8")), 0)
    assert n_pixels_of(image, RED) > 10_000
    assert n_pixels_of(image, GREEN) < 500


def test_dislocations_are_thick_and_follow_the_slider_and_their_switch(opened):
    loop = next(iter_frames(sample("fe_loop_0.9")))
    moved = loop.copy()
    moved.translate((0, 0, 8))
    page = opened(view(Dislocations(load([loop, moved])).run()).html)
    first = picture(page)
    # The loop is about 400 pixels long.
    assert n_pixels_of(first, GREEN) > 800
    page.get_by_label("Frame").fill("1")
    second = picture(page)
    assert n_pixels_of(second, GREEN) > 800
    assert difference(first, second) > 0.01
    page.get_by_label("1/2<111>").uncheck()
    assert n_pixels_of(picture(page), GREEN) == 0
