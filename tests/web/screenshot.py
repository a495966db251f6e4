"""Retake the picture of the demo in the docs: python -m tests.web.screenshot"""

from tests import needs
from tests.serving import running_server, wait_until
from tests.web.browsing import Visit, chromium


def main():
    with running_server() as server, chromium() as browser:
        size = {"width": 1280, "height": 760}
        tab = Visit(browser, f"{server.url}/?source=demo", viewport=size, color_scheme="dark")
        tab.shows(state="Live")
        wait_until(lambda: tab.state("head.time") > 5.5)
        tab.page.screenshot(path=needs.ROOT / "docs" / "figures" / "page.png")


if __name__ == "__main__":
    main()
