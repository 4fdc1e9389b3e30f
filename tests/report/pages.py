"""Reads a report as a person would: its words, and the words in its pictures."""

from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree


def svg_words(svg):
    return [element.text for element in ElementTree.fromstring(svg).iterfind(".//{*}text")]


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.pictures, self._pieces = set(), [], {}, []
        self.feed((folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2])
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        attrs = dict(attrs)
        if tag == "img":
            self.pictures[attrs["alt"]] = svg_words(b64decode(attrs["src"].partition(",")[2]))
        if tag == "a":
            self.links.append(attrs["href"])

    def handle_data(self, data):
        self._pieces.append(data)
