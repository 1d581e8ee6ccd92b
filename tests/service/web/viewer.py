"""A page in the browser, with all that it complained of and asked for."""

import time

PATIENCE = 120  # seconds; only a failing test waits this long


class Viewer:
    def __init__(self, browser, width=1100, height=700, **options):
        options = {"reduced_motion": "reduce"} | options
        self.page = browser.new_page(viewport={"width": width, "height": height}, **options)
        self.page.set_default_timeout(1000 * PATIENCE)
        self.errors, self.requests = [], []
        self.page.on(
            "console", lambda line: line.type in ("error", "warning") and self.errors.append(line.text)
        )
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def until(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert time.monotonic() < deadline, f"waited for {what}; errors: {self.errors}"
            self.page.wait_for_timeout(50)
        return value

    def reads(self, selector, text):
        self.until(
            lambda: text in "\n".join(self.page.locator(selector).all_inner_texts()),
            f"{text!r} in {selector}",
        )

    def ask(self, expression):
        """Of the map's `page` object."""
        return self.page.evaluate(f"import('./static/main.js').then(({{page}}) => page && ({expression}))")

    def legend(self):
        rows = self.page.locator("#legend li").all_text_contents()
        names = self.page.locator("#legend .name").all_text_contents()
        return {name: row.removeprefix(name) for name, row in zip(names, rows, strict=False)}

    def picture(self):
        return self.page.evaluate("document.querySelector('canvas.tracks').toDataURL()")

    def colour_at(self, lat, lon):
        """Of the tracks' canvas, as #rrggbbaa."""
        return self.ask(f"""(() => {{
            const point = page.map.latLngToContainerPoint([{lat}, {lon}]);
            const canvas = document.querySelector('canvas.tracks');
            const [own, map] = [canvas, page.map.getContainer()].map((node) => node.getBoundingClientRect());
            const copy = new OffscreenCanvas(1, 1).getContext('2d');
            copy.drawImage(canvas, Math.round(own.x - map.x - point.x), Math.round(own.y - map.y - point.y));
            const bytes = [...copy.getImageData(0, 0, 1, 1).data];
            return '#' + bytes.map((byte) => byte.toString(16).padStart(2, '0')).join('');
        }})()""")

    def forgive(self, *fragments):
        """The browser itself logs every request that fails."""
        self.errors[:] = [error for error in self.errors if not any(part in error for part in fragments)]

    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")
