import json
import shutil
import wave

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def browser():
    options = webdriver.ChromeOptions()
    for flag in ["--headless", "--no-sandbox", "--disable-background-networking", "--no-proxy-server"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        yield browser


def check_is_quiet(browser, own):
    assert [entry for entry in browser.get_log("browser") if entry["level"] in ("SEVERE", "WARNING")] == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert any(own in url for url in urls)
    assert all(own in url or url.startswith(("data:", "chrome:")) for url in urls), urls


def test_the_reports_slider_changes_the_picture_from_the_keyboard(cluster, browser):
    cluster.ratefront("run", "data/cross-noisy.png", "--evaluations", "2000", "--name", MARKUP, "--out", "out")
    browser.get((cluster.folder / "out/report.html").as_uri())
    assert browser.find_element(By.TAG_NAME, "h1").text == MARKUP
    pictures = set()
    for key in [Keys.HOME, Keys.END, Keys.ARROW_LEFT]:
        browser.find_element(By.ID, "slider").send_keys(key)
        picture = browser.find_element(By.CSS_SELECTOR, "#stop img")
        WebDriverWait(browser, 30).until(lambda _, picture=picture: picture.get_property("naturalWidth") == 64)
        pictures.add(picture.get_attribute("src"))
    assert len(pictures) == 3
    check_is_quiet(browser, "out/report.html")


def test_the_dashboards_front_grows(cluster, browser):
    cluster.ratefront("start", "data/cross-noisy.png", "--time", "2m", "--name", MARKUP)
    browser.get(f"http://anyone:{cluster.token.strip()}@{cluster.address}/")

    def drawn():
        return browser.execute_script("return document.querySelector('.plot .guide').getAttribute('d').length")

    assert drawn() == 0
    cluster.spawn("worker", "--islands", "1", "--name", MARKUP)
    WebDriverWait(browser, 60).until(lambda _: drawn() > 500)
    assert browser.execute_script("return document.body.innerText").count(MARKUP) == 4
    assert "models on the front" in browser.execute_script("return document.getElementById('migration').innerText")
    check_is_quiet(browser, cluster.address)


def test_the_viewer_zooms_and_shows_what_was_removed_and_the_rate_axis_turns_logarithmic(cluster, browser):
    cluster.ratefront("run", "data/cat-noisy.png", "--evaluations", "2000", "--out", "out")
    browser.get((cluster.folder / "out/report.html").as_uri())
    assert "grain" in browser.find_element(By.CLASS_NAME, "verdict").text
    for zoom in (1, 8):
        browser.find_element(By.CSS_SELECTOR, f"[name=zoom][value='{zoom}']").click()
        assert [browser.find_element(By.ID, name).size["width"] for name in ("before", "after")] == [64 * zoom] * 2
    result = browser.find_element(By.ID, "changed").screenshot_as_png
    browser.find_element(By.ID, "removed").click()
    assert browser.find_element(By.ID, "changed").screenshot_as_png != result

    def curve():
        return next(plot for plot in browser.find_elements(By.CSS_SELECTOR, ".plots .plot") if plot.is_displayed()).text

    linear = curve()
    browser.find_element(By.ID, "logarithmic").click()
    assert "bits a pixel" in linear and curve() != linear
    check_is_quiet(browser, "out/report.html")


def test_a_texts_edits_are_shown_by_word_and_a_sound_can_be_played(cluster, browser):
    text = ["data/wilde-noisy.txt", "--side", "data/wilde-side.txt"]
    cluster.ratefront("run", *text, "--evaluations", "50", "--out", "text")
    browser.get((cluster.folder / "text/report.html").as_uri())
    assert "Confidence" in browser.find_element(By.TAG_NAME, "table").text
    with wave.open(str(cluster.folder / "sound.wav"), "wb") as sound:
        sound.setparams((1, 1, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(at * at % 251 for at in range(8000)))
    cluster.ratefront("run", "sound.wav", "--as", "array", "--evaluations", "300", "--out", "sound")
    browser.get((cluster.folder / "sound/report.html").as_uri())
    players = browser.find_elements(By.TAG_NAME, "audio")
    WebDriverWait(browser, 30).until(lambda _: [player.get_property("duration") for player in players] == [1] * 3)


def test_a_batchs_page_links_each_report_and_shows_names_as_text(cluster, browser):
    shutil.copy(cluster.folder / "data/cross.png", cluster.folder / f"{MARKUP}.png")
    cluster.ratefront("batch", f"{MARKUP}.png", "data/cross-noisy.png", "--evaluations", "500", "--out", "out")
    browser.get((cluster.folder / "out/index.html").as_uri())
    assert MARKUP in browser.find_element(By.TAG_NAME, "table").text
    check_is_quiet(browser, "out/index.html")
    browser.find_element(By.PARTIAL_LINK_TEXT, "cross-noisy").click()
    assert browser.find_element(By.CLASS_NAME, "verdict").text
