"""The baseline for the screens: Textual with one line, which counts the seconds and answers a key."""

from textual.app import App
from textual.widgets import Static


class Empty(App):
    seconds = 0

    def compose(self):
        yield Static("ready")

    def on_mount(self):
        self.set_interval(1, self.count)

    def count(self):
        self.seconds += 1
        self.query_one(Static).update(str(self.seconds))

    def on_key(self, event):
        self.query_one(Static).update(f"pressed {event.key}")


if __name__ == "__main__":
    Empty().run()
