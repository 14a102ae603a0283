"""The manual that `make site` built, opened from disk with every other address refused."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

import mosaik_pumpstore

SITE = Path(__file__).parents[2] / "site"
MEASURE = """() => ({
    ids: [...document.querySelectorAll('[id]')].map((each) => each.id),
    links: [...document.querySelectorAll('a[href]')].map((each) => each.href),
    lost: [...document.images].filter((each) => !each.naturalWidth).map((each) => each.src),
    overflow: document.documentElement.scrollWidth - innerWidth,
})"""


@pytest.fixture
def tab(browser):
    assert (SITE / "index.html").is_file(), "run make site"
    tab, faults = browser.new_page(), []
    tab.on("pageerror", lambda error: faults.append(f"{tab.url}: {error}"))
    tab.on("requestfailed", lambda request: faults.append(f"{tab.url} loads {request.url}"))
    tab.route(lambda url: url.startswith("http"), lambda route: route.abort())
    yield tab
    tab.close()
    assert faults == []


def test_every_page_fits_a_phone_and_its_links_and_pictures_work(tab):
    tab.set_viewport_size({"width": 420, "height": 900})
    pages = {}
    for path in sorted(set(SITE.rglob("*.html")) - {SITE / "404.html"}):
        tab.goto(path.as_uri())
        tab.wait_for_function("window.__index")  # or leaving the page would abort its loading
        pages[path] = tab.evaluate(MEASURE)
    assert len(pages) > 40
    for path, page in pages.items():
        assert (page["lost"], page["overflow"]) == ([], 0), path
        for link in map(urlsplit, page["links"]):
            if link.scheme == "file":
                target = Path(unquote(link.path))
                assert target.is_file(), (path, link)
                assert not link.fragment or unquote(link.fragment) in pages[target]["ids"], path


def test_the_search_finds_a_key(tab):
    tab.goto((SITE / "index.html").as_uri())
    tab.get_by_placeholder("Search").press_sequentially("air_vessel_air_share")
    found = tab.locator(".md-search-result__item", has_text="air_vessel_air_share")
    found.locator("a[href*='scenario-keys.html']").first.wait_for(state="attached")
    assert found.first.is_visible()


def test_the_api_page_has_every_public_name(tab):
    tab.goto((SITE / "reference/api.html").as_uri())
    tab.wait_for_function("window.__index")
    # The simulators and their SIM_CONFIG have a page of their own.
    names = [name for name in mosaik_pumpstore.__all__ if "sim" not in name.lower()]
    wanted = {f"mosaik_pumpstore.{name}" for name in (*names, "Plant.operating_points")}
    assert wanted <= set(tab.evaluate(MEASURE)["ids"])
