"""Bytes to messages: by the bag's own definitions, and only failing those by what is known."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from vip_core.io.flights.containers import Channel
from vip_core.io.flights.definitions import BEGINNINGS, DEFINITIONS, is_possible

UNKNOWN_REST = "unknown_rest"  # the last field of a message whose layout is a guess
_LONGEST_DEFINITION = 200_000
_CDR_HEADER_BYTES = 4


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """A function that raises if the bytes do not fit."""
    kind = channel.kind
    if channel.definition.strip():
        store = _types(kind, channel.definition)
        decode = store.deserialize_ros1 if channel.ros1 else store.deserialize_cdr
        return partial(decode, typename=kind)
    known = [_known_types(kind, fields) for fields in DEFINITIONS.get(kind, [""])]

    def by_what_is_known(data: bytes) -> Any:
        for store in known:
            with suppress(Exception):  # it is too short or too long for this one
                return store.deserialize_cdr(data, kind)
        fields, size = BEGINNINGS[kind]
        rest = f"uint8[{len(data) - _CDR_HEADER_BYTES - size}] {UNKNOWN_REST}"
        message = _known_types(kind, f"{fields}, {rest}").deserialize_cdr(data, kind)
        if not is_possible(message):
            raise ValueError("its flags or its attitude are impossible")
        return message

    return by_what_is_known


@lru_cache(maxsize=32)
def _known_types(kind: str, fields: str) -> Any:
    store = get_typestore(Stores.EMPTY if kind.startswith("px4_msgs") else Stores.ROS2_HUMBLE)
    if fields:
        store.register(get_types_from_msg(fields.replace(", ", "\n"), kind))
    return store


def _types(kind: str, definition: str) -> Any:
    if len(definition) > _LONGEST_DEFINITION:
        raise ValueError("the definition is too long")
    store = get_typestore(Stores.EMPTY)
    types: dict[str, Any] = {}
    if re.search(r"^IDL: ", definition, re.M):
        for part in re.split(r"^=+\nIDL: .*\n", definition, flags=re.M)[1:]:
            types |= get_types_from_idl(part)
    else:
        types = get_types_from_msg(definition, kind)
    store.register(types)
    return store
