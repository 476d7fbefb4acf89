"""Replies, and the layout of stock's. Scripts match on its very white space."""

import json
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import NamedTuple
from xml.sax.saxutils import escape

_XML = '<?xml version="1.0" encoding="UTF-8" ?>\n'


class Reply(NamedTuple):
    status: HTTPStatus
    body: str = ""
    content_type: str = ""


def global_value(style: str, name: str, text: str) -> Reply:
    if style == "xml":
        return _xml("globalvar", _elements({"name": name, "value": text}))
    return flat_json({name: text}) if style == "json" else Reply(HTTPStatus.OK, text, "text/plain")


def property_value(style: str, name: str, prop: str, kind: str, text: str) -> Reply:
    typed = {"type": kind} if kind else {}
    if style == "xml":
        return _xml("property", _elements({"object": name, "name": prop, "value": text} | typed))
    if style == "json":
        return _json("{\t" + _members({"object": name, "name": prop} | typed | {"value": text}, ", \n\t") + "\n}\n")
    return Reply(HTTPStatus.OK, text, "text/plain")


def all_properties(style: str, as_dict: bool, texts: Mapping[str, str]) -> Reply:
    if style == "xml":
        rows = (_elements({"name": prop, "value": text}, "\t\t") for prop, text in texts.items())
        return _xml("properties", "".join(f"\t<property>\n{row}\t</property>\n" for row in rows))
    if as_dict:
        return _json("{ " + json.dumps(texts)[1:] + "\n")
    return _list((json.dumps({prop: text}) for prop, text in texts.items()), ",\n\t")


def readings(rows: Iterable[Mapping[str, str]]) -> Reply:
    return _list(("{" + _members(row, " , ") + " }" for row in rows), ",\n\t")


def found(names: Iterable[str]) -> Reply:
    return _list(("{" + _members({"name": name}, "") + "}" for name in names), ",\n\t\t")


def failure(style: str, details: Mapping[str, str]) -> Reply:
    return flat_json(details) if style == "json" else Reply(HTTPStatus.NOT_FOUND)


def flat_json(members: Mapping[str, str]) -> Reply:
    return _json(json.dumps(members) + "\n")


def _json(body: str) -> Reply:
    return Reply(HTTPStatus.OK, body, "text/json")


def _list(items: Iterable[str], separator: str) -> Reply:
    return _json(f"[\n\t{separator.join(items)}\n\t]\n")


def _members(members: Mapping[str, str], separator: str) -> str:
    return separator.join(f'"{key}" : {json.dumps(text)}' for key, text in members.items())


def _xml(root: str, content: str) -> Reply:
    return Reply(HTTPStatus.OK, f"{_XML}<{root}>\n{content}</{root}>\n", "text/xml")


def _elements(elements: Mapping[str, str], indent: str = "\t") -> str:
    return "".join(f"{indent}<{tag}>{escape(text)}</{tag}>\n" for tag, text in elements.items())
