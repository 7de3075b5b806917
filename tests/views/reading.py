"""Read pictures and pages back, as a viewer would."""

from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import pygraphviz

from foodweb.views.diagrams import key


def parsed(diagram):
    """The diagram as Graphviz itself reads it."""
    return _graph(diagram.graph.source)


@cache  # Nodes and edges lose their attributes once their graph is collected.
def _graph(source):
    return pygraphviz.AGraph(string=source)


def filled(diagram, box=key.DARK):
    """The nodes that have this look."""
    look = box.attributes().items()
    return {str(n) for n in parsed(diagram).nodes() if all(n.attr[k] == v for k, v in look)}


def edges(diagram, attribute="label"):
    return {
        (str(e[0]), str(e[1]), (e.attr[attribute] or "").strip()) for e in parsed(diagram).edges()
    }


def texts(diagram):
    """The words and marks in each box, and on each arrow by its two boxes."""
    graph = parsed(diagram)
    boxes = {str(node): Page(node.attr["label"]).text for node in graph.nodes()}
    return boxes, {(str(e[0]), str(e[1])): Page(e.attr["label"] or "").text for e in graph.edges()}


def caption(diagram):
    return Page(diagram.graph.graph_attr["label"][1:-1]).text


def svg_lines(svg):
    """The lines of text in a picture. Graphviz writes some spaces as no-break ones."""
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return [text.text.replace("\xa0", " ").strip() for text in texts]


class Page(HTMLParser):
    """The elements of a page, and the text outside its scripts and styles."""

    def __init__(self, markup):
        super().__init__()
        self.elements, self._pieces = [], []
        self.feed(markup)
        self.text = " ".join(" ".join(self._pieces).split())
        self.tags = [tag for tag, _ in self.elements]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem is None:
            self._pieces.append(data)
