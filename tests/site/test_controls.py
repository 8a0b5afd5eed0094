"""The phone menu, the search and the sliders, worked as a reader would."""

import re

import pytest
from playwright.sync_api import expect

from cdma_core.lab import papers
from tests.site.inspection import SITE

SLIDERS = [
    path.relative_to(SITE).as_posix()
    for path in sorted(SITE.glob("book/**/*.html"))
    if 'class="slider"' in path.read_text("utf-8")
]


def test_the_phone_menu_leads_to_a_chapter(phone, address):
    phone.goto(address)
    expect(phone).to_have_url(address + "book/index.html")
    link = phone.locator("nav.bd-links a[href$='multiclass/demand.html']")
    expect(link).not_to_be_in_viewport()
    phone.locator("button.primary-toggle:visible").click()
    link.click()
    expect(phone).to_have_url(re.compile("multiclass/demand.html"))


def test_the_search_finds_a_chapter(browser, address):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(address + "book/index.html")
        page.locator("button.search-button__button:visible").first.click()
        page.keyboard.type("knapsack")
        page.keyboard.press("Enter")
        page.locator("ul.search a[href*='one_cell_voice/calls.html']").first.click()
        expect(page.locator("article")).to_contain_text("knapsack")


def test_every_part_has_a_slider():
    parts = {paper.part for paper in map(papers.load, papers.keys())}
    assert parts <= {page.split("/")[1] for page in SLIDERS}


@pytest.mark.parametrize("name", SLIDERS)
def test_a_slider_works_by_keyboard(phone, address, name):
    phone.goto(address + name)
    for slider in phone.locator(".slider").all():
        seen = []
        for key in "Home", "ArrowRight", "End":
            slider.locator("input").press(key)
            expect(slider.locator("img:visible")).to_have_count(1)
            seen.append(slider.locator("img:visible").get_attribute("alt"))
            assert slider.locator("output").inner_text() in seen[-1]
        assert len(set(seen)) == 3


def test_without_javascript_a_slider_is_a_still_image(browser, address):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(address + SLIDERS[0])
        expect(page.locator(".slider").first.locator("img:visible")).to_have_count(1)
        expect(page.locator(".slider input").first).to_be_hidden()
