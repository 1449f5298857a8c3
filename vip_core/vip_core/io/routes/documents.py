"""Parse JSON and YAML within limits."""

from __future__ import annotations

import json
import math
from typing import Any

from vip_core.errors import RouteError

MAX_DOCUMENT_CHARACTERS = 30_000_000
MAX_YAML_CHARACTERS = 5_000_000
_MOST_YAML_DEPTH = 32  # libyaml recurses without a check, and would crash the process


def require_size(text: str, most: int = MAX_DOCUMENT_CHARACTERS) -> None:
    if len(text) > most:
        raise RouteError(f"larger than the limit of {most / 1e6:g} MB for this kind of file")


def parse_json(text: str) -> Any:
    require_size(text)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise RouteError(f"not valid JSON: {error}") from None


def parse_yaml(text: str) -> Any:
    import yaml

    require_size(text, MAX_YAML_CHARACTERS)
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # text only: 010 is not octal
    try:
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MOST_YAML_DEPTH:
                raise RouteError(f"nested more than {_MOST_YAML_DEPTH} levels deep")
        documents = [document for document in yaml.load_all(text, loader) if document]
    except yaml.YAMLError as error:
        raise RouteError(f"not valid YAML: {' '.join(str(error).split())}") from None
    if len(documents) > 1:
        raise RouteError(f"holds {len(documents)} YAML documents; keep one")
    return documents[0] if documents else []


def number(value: Any, what: str) -> float:
    """`value` as a finite number, or an error that names `what` it was to be."""
    try:
        if not isinstance(value, bool) and math.isfinite(result := float(value)):
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    shown = repr(value)[:40] if isinstance(value, str | float | bool) else type(value).__name__
    raise RouteError(f"{what} is {'missing' if value is None else shown + ', not a number'}")
