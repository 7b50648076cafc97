"""Parsing XML with no entities and no outside files."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import cut_off, damaged
from parwg.mesh.formats.parsing.text import Span
from parwg.support.text import decode
from parwg.support.wording import quoted

_ENDS_EARLY = (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
_LINE = " line"
"""The attribute that holds a tag's line. No file can have one with a space in its name."""


def parse(data: bytes) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    text = data.lstrip()
    skipped = data.count(b"\n", 0, len(data) - len(text))

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, attributes | {_LINE: str(skipped + parser.CurrentLineNumber)})

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(
            f"line {skipped + parser.CurrentLineNumber}: parwg does not expand XML entities, such as "
            f"{quoted(name)}. Write its text in its place, and remove its declaration."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(decode(text).encode(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in _ENDS_EARLY:
            raise cut_off(f"on line {skipped + error.lineno}, before its XML is closed") from None
        raise damaged(f"line {skipped + error.lineno}: its XML is broken: {cause}") from None
    return builder.close()


def where(element: Element) -> str:
    return f"line {element.get(_LINE)}"


def child(element: Element, tag: str) -> Element:
    found = element.find(tag)
    if found is None:
        raise damaged(f"{where(element)}: <{element.tag}> has no {tag}")
    return found


def count(element: Element, attribute: str, default: str = "") -> int:
    text = element.get(attribute, default).strip()
    if not (text.isdecimal() and len(text) < 19):
        raise damaged(f"{where(element)}: {attribute} must be a whole number, not {quoted(text)}")
    return int(text)


def text_of(element: Element) -> Span:
    """The text beside any inner tags, with its lines numbered as in the file."""
    before = int(element.get(_LINE, 1)) - 1
    text = " ".join([element.text or "", *(inner.tail or "" for inner in element)])
    return Span(b"\n" * before + text.encode(), before)
