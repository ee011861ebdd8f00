"""A journalled message, laid out for reading."""

import re
from typing import NamedTuple

from lxml import etree

from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.store.journal import Message

MOST_BYTES = 200_000


class Readable(NamedTuple):
    """A message's text, as a page shows it."""

    body: str
    header: str = ""  # of the envelope: mostly the signature
    cut: bool = False


def _indented(element: xml.Element) -> str:
    etree.indent(element)
    return etree.tostring(element, encoding="unicode", with_tail=False)


def readable(message: Message) -> Readable:
    """Lays a message out. What is too long to parse, or is not XML, gets a line for each tag."""
    content, cut = message.beginning(MOST_BYTES), message.size > MOST_BYTES
    try:
        root = None if cut else xml.parse(content, comments=True)
    except Unreadable:
        root = None
    if root is None:
        return Readable(re.sub(r"><(?!/)", ">\n<", content.decode(errors="replace")), cut=cut)
    header, body = root.find("{*}Header"), root.find("{*}Body")
    if xml.name(root) != "Envelope" or body is None:
        header, body = None, root
    text = _indented(body)  # deep nesting can make it much longer
    return Readable(
        text[: 2 * MOST_BYTES], "" if header is None else _indented(header)[:MOST_BYTES], len(text) > 2 * MOST_BYTES
    )
