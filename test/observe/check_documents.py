#!/usr/bin/env python3
"""Checks recorded_host's trace or report against its counts. usage: check_documents.py COUNTS FILE"""

import json
import re
import sys
from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

AWKWARD = "<b>\"\\&amp;'\n\u00e9\ufffd\ufffd\ufffd\ufffd</td>%s\ufffd\ufffd"
Event = dict[str, Any]


def span(event: Event) -> tuple[int, int]:
    start = round(event["ts"] * 1000)
    return start, start + round(event["dur"] * 1000)


def check_nesting(events: list[Event]) -> None:
    """Perfetto drops a slice that overlaps another on its track without nesting."""
    ends: dict[int, list[int]] = defaultdict(list)
    for event in sorted(events, key=lambda event: (span(event)[0], -span(event)[1])):
        (start, end), open_ends = span(event), ends[event["tid"]]
        while open_ends and open_ends[-1] <= start:
            open_ends.pop()
        assert not open_ends or end <= open_ends[-1], event
        open_ends.append(end)


def check_trace(text: str, counts: dict[str, int]) -> None:
    events: list[Event] = json.loads(text)["traceEvents"]
    slices = [event for event in events if event["ph"] == "X"]
    thinned = {event["args"]["kind"]: event["args"] for event in events if event["ph"] == "i"}
    longest = counts.pop("longest")
    for kind, count in counts.items():
        kept = sum(event["name"] == kind for event in slices)
        note = thinned.get(kind, {"seen": kept, "kept": kept})
        assert (note["seen"], note["kept"]) == (count, kept), (kind, note, count, kept)
    pauses = [span(event) for event in slices if event["name"] == "pause"]
    assert max(end - start for start, end in pauses) >= longest > 0
    check_nesting(slices)
    names = {e["tid"]: e["args"]["name"] for e in events if e["name"] == "thread_name"}
    assert all(event["tid"] in names for event in slices)
    assert any(name.startswith(AWKWARD + " (") for name in names.values()), names
    sizes = [event["args"] for event in events if event["ph"] == "C"]
    assert sizes and all(0 < size["used"] <= size["committed"] for size in sizes)


class Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.open: list[str] = []
        self.texts: dict[str, list[str]] = defaultdict(list)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        assert tag not in ("script", "link", "img"), tag
        assert not {"src", "href"} & dict(attrs).keys()
        if tag != "meta":
            self.open.append(tag)

    def handle_endtag(self, tag: str) -> None:
        assert self.open.pop() == tag

    def handle_data(self, data: str) -> None:
        self.texts["/".join(self.open[-2:])].append(data)


def check_report(text: str, counts: dict[str, int]) -> None:
    page = Page()
    page.feed(text)
    assert not page.open and "url(" not in text
    figures = dict(zip(page.texts["div/dt"], page.texts["div/dd"]))
    assert int(figures["pauses"]) == counts["pause"]
    assert int(figures["old collections"]) == counts["old collection"]
    assert sum(int(bar.split()[0]) for bar in page.texts["rect/title"]) == counts["pause"]
    assert AWKWARD.replace("\n", "\ufffd") in page.texts["tr/td"], page.texts["tr/td"]
    shares = [float(point.split("%")[0]) for point in page.texts["circle/title"]]
    assert shares[0] == 0 and all(0 <= share < 100 for share in shares), shares
    assert {"white", "finished"} <= {part.split()[1] for part in page.texts["path/title"]}
    assert len(re.findall(r'<polyline class="\w+" points="\d+,\d+ \d', text)) == 2


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    path = Path(sys.argv[2])
    check = check_trace if path.suffix == ".json" else check_report
    check(path.read_text(encoding="utf-8"), json.loads(Path(sys.argv[1]).read_text()))
