"""Each thing that can go wrong gets a message that says what to do, and doing it works."""

import signal

import numpy as np
from playwright.sync_api import expect

from tests.serving import running_server, wait_until
from tests.web.browsing import REMOTE_NAME

TOKEN = "sésame ouvre-toi?>>"


def test_a_denied_microphone_works_once_allowed(visit):
    tab = visit("/?source=microphone")
    tab.shows(state="Stopped", notice_title="The microphone is blocked")
    expect(tab["notice-text"]).to_contain_text("site settings")
    tab.context.grant_permissions(["microphone"])
    tab["notice-action"].click()
    tab.shows(state="Live", hz="442.00")
    expect(tab["notice"]).to_be_hidden()


def test_an_insecure_origin_is_explained_and_offers_the_demo(visit, site):
    tab = visit(f"http://{REMOTE_NAME}:{site.port}/")
    tab["source-microphone"].click()
    tab.shows(notice_title="The microphone needs a secure address")
    expect(tab["notice-text"]).to_contain_text("HTTPS")
    tab["notice-action"].click()
    tab.shows(state="Live", demo_badge="Demo")


def test_damaged_stored_settings_give_way_to_the_defaults(visit, site):
    stored = '{"a4": "loud", "preset": "whale", "span": -1, "source": 7, "stream": "gone", "transpose": "2"}'
    origin = {"origin": site.url, "localStorage": [{"name": "chirptrack.preferences", "value": stored}]}
    tab = visit(storage_state={"cookies": [], "origins": [origin]})
    tab.shows(state="Live", demo_badge="Demo", span="6 s")
    assert [tab[name].input_value() for name in ("a4", "stream", "transpose")] == ["440", "live", "2"]


def test_a_token_is_asked_for_and_a_lost_server_is_found_again(visit):
    with running_server("--token", TOKEN) as first:
        tab = visit(first.url, permissions=["microphone"])
        tab.shows(notice_title="This server needs a token")
        tab.fill("token", "a guess")
        tab.shows(notice_title="That token was not accepted")
        tab.fill("token", TOKEN)
        tab.shows(state="Live", demo_badge="Demo")  # the server has no source, so the page's demo plays
        tab.page.reload()
        tab.shows(state="Live")
        tab["source-microphone"].click()
        tab.shows(hz="442.00")
        first.stop(signal.SIGKILL)
    tab.shows(state="Reconnecting", notice_title="The server is not answering")
    lost_at = tab.state("head.last")

    with running_server("--token", TOKEN, "--port", first.port):
        tab.shows(state="Live")
        expect(tab["gaps"]).to_contain_text("1 gap")
        expect(tab["notice"]).to_be_hidden()
        wait_until(lambda: tab.state("head.last - take.gaps[0].time - take.gaps[0].seconds") > 0.3)
        gap = tab.state("take.gaps[0]")
        rows = tab.download()[1]
        assert not any(TOKEN.split()[1] in url for url in tab.requests)
        tab.page.goto("about:blank")
    tab.excuse("net::ERR_")
    tab.excuse("WebSocket connection")
    tab.excuse("503")
    times = np.array([float(row["time"]) for row in rows])
    (hole,) = np.flatnonzero(np.diff(times) > 0.011)
    np.testing.assert_allclose(times[hole : hole + 2], [lost_at, gap["time"] + gap["seconds"]], atol=1e-3)
    assert abs(np.median([float(row["frequency"]) for row in rows[hole + 1 :]]) - 442) < 0.1
