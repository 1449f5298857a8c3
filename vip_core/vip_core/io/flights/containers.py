"""Messages out of MCAP, ROS 1 and sqlite3 files, front to back.

`rosbags` starts from an index at the end of the file, which a power loss never lets be written.
These need none, and hold one message or one compressed block at a time.
"""

from __future__ import annotations

import bz2
import contextlib
import io
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import lz4.frame
import zstandard
from mcap import records
from mcap.exceptions import EndOfFile, McapError
from mcap.stream_reader import StreamReader

from vip_core.errors import VipError

_MOST_RECORD_BYTES = 256_000_000  # a larger size is taken for damage
ZSTD_MARK = b"\x28\xb5\x2f\xfd"
_BLOCK_BYTES = 1 << 16
_SPARE_DISK_BYTES = 1_000_000_000
_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\3", b"\5", b"\7"


class Damaged(Exception):
    """The rest of the file cannot be read."""


class Channel(NamedTuple):
    topic: str
    kind: str  # as in nav_msgs/msg/Odometry
    definition: str  # empty if the bag holds none
    ros1: bool = False


Wanted = Callable[[Channel], bool]
Messages = Iterator[tuple[Channel, float, bytes]]  # with the time of recording


class _Part:
    """The next `size` bytes of a stream."""

    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self.left = stream, size

    def read(self, count: int = _BLOCK_BYTES) -> bytes:
        data: bytes = self._stream.read(min(count, self.left))
        self.left -= len(data)
        return data

    def skip(self) -> None:
        while self.left:
            if not self.read(1 << 20):
                raise Damaged


def _exact(stream: Any, count: int) -> bytes:
    if count > _MOST_RECORD_BYTES:
        raise Damaged
    data: bytes = stream.read(count)
    while len(data) < count:
        if not (more := stream.read(count - len(data))):
            raise Damaged
        data += more
    return data


def _decompressed(part: Any, compression: bytes) -> Any:
    openers: dict[bytes, Callable[[Any], Any]] = {
        b"zstd": zstandard.ZstdDecompressor().stream_reader,
        b"lz4": lz4.frame.open,
        b"bz2": bz2.open,
    }
    if compression in (b"", b"none"):
        return part
    if compression not in openers:
        raise Damaged
    return openers[compression](part)


def messages_of(path: Path, wanted: Wanted) -> Messages:
    """Raises `Damaged` after the last readable message of a file that is not whole."""
    try:
        with path.open("rb") as file:
            compressed = file.read(4) == ZSTD_MARK
            file.seek(0)
            stream: Any = zstandard.ZstdDecompressor().stream_reader(file) if compressed else file
            head = _exact(stream, 8)
            if head.startswith(b"\x89MCAP"):
                yield from _mcap(stream, wanted)
            elif head == b"#ROSBAG " and _exact(stream, 5) == b"V2.0\n":
                yield from _ros1(stream, wanted, {}, in_chunk=False)
            elif head != b"SQLite f":
                raise VipError(f"{path.name} is not an MCAP, sqlite3 or ROS 1 (2.0) bag")
            elif compressed:
                yield from _compressed_sqlite(head, stream, wanted)
            else:
                yield from _sqlite(path, wanted)
    except VipError:
        raise
    except (ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError) as error:
        raise Damaged from error
    except (McapError, struct.error, sqlite3.Error, zstandard.ZstdError) as error:
        raise Damaged from error


def _mcap(stream: Any, wanted: Wanted) -> Messages:
    schemas, channels = {0: ("", "")}, dict[int, Channel | None]()
    for record in _mcap_records(stream):
        if isinstance(record, records.Message):
            if channel := channels[record.channel_id]:
                yield channel, record.log_time / 1e9, record.data
        elif isinstance(record, records.Schema):
            schemas[record.id] = _ros2_name(record.name), record.data.decode(errors="replace")
        elif isinstance(record, records.Channel):
            encoding = record.message_encoding
            channel = Channel(record.topic, *schemas[record.schema_id], encoding == "ros1")
            used = encoding in ("cdr", "ros1") and wanted(channel)
            channels[record.id] = channel if used else None


def _mcap_records(stream: Any) -> Iterator[records.McapRecord]:
    """A chunk is streamed too, so that one which is cut short still gives its first messages."""
    reader = partial(StreamReader, skip_magic=True, record_size_limit=_MOST_RECORD_BYTES)
    # The library would drop that chunk on finding nothing where the rest of it should be.
    spare = io.BytesIO(b"\0")
    padded: Any = SimpleNamespace(read=lambda count: stream.read(count) or spare.read(count))
    for record in reader(padded, emit_chunks=True).records:
        if not isinstance(record, records.Chunk):
            yield record
            continue
        with contextlib.suppress(EndOfFile):
            unpacked = _decompressed(io.BytesIO(record.data), record.compression.encode())
            yield from reader(unpacked, emit_chunks=True).records


def _ros1(stream: Any, wanted: Wanted, channels: dict[bytes, Any], in_chunk: bool) -> Messages:
    unlisted = 0
    while size := stream.read(1):
        header = _fields(_exact(stream, int.from_bytes(size + _exact(stream, 3), "little")))
        body, code = _Part(stream, int.from_bytes(_exact(stream, 4), "little")), header[b"op"]
        if code == _ROS1_MESSAGE and (channel := channels[header[b"conn"]]):
            whole_s, nanoseconds = struct.unpack("<II", header[b"time"])
            yield channel, whole_s + nanoseconds / 1e9, _exact(body, body.left)
        elif code == _ROS1_CHUNK and not in_chunk:
            # The chunk that was open at a power loss still has a size of zero.
            body = body if body.left else _Part(stream, 1 << 62)
            yield from _ros1(_decompressed(body, header[b"compression"]), wanted, channels, True)
        elif code == _ROS1_CONNECTION:
            about = {
                k: v.decode(errors="replace") for k, v in _fields(_exact(body, body.left)).items()
            }
            kind, definition = _ros2_name(about[b"type"]), about[b"message_definition"]
            channel = Channel(header[b"topic"].decode(), kind, definition, ros1=True)
            channels[header[b"conn"]] = channel if wanted(channel) else None
        elif code == _ROS1_HEADER:
            unlisted = int.from_bytes(header[b"chunk_count"], "little") or 1
        unlisted -= code == b"\6"  # a whole file ends with one such record for each chunk
        body.skip()
    if unlisted > 0:
        raise Damaged


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, place = {}, 0
    while place < len(header):
        end = place + 4 + int.from_bytes(header[place : place + 4], "little")
        name, value = header[place + 4 : end].split(b"=", 1)
        fields[name], place = value, end
    return fields


def _ros2_name(kind: str) -> str:
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind


def _sqlite(path: Path, wanted: Wanted) -> Messages:
    # Messages that were not yet merged lie in the -wal file, which `immutable` would ignore.
    pending = path.with_name(path.name + "-wal")
    mode = "mode=ro" if pending.exists() and pending.stat().st_size else "immutable=1"
    with contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as db:
        db.execute("PRAGMA writable_schema = ON")  # lets a file that is cut short be opened
        definitions = {}
        with contextlib.suppress(sqlite3.OperationalError):  # bags before Iron have no such table
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(db.execute(query))
        topics = db.execute("SELECT id, name, type FROM topics").fetchall()
        channels = {
            int(n): Channel(str(t), str(k), str(definitions.get(k) or "")) for n, t, k in topics
        }
        numbers = ",".join(str(number) for number, channel in channels.items() if wanted(channel))
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({numbers})"
        for number, time_ns, data in db.execute(query):
            yield channels[number], time_ns / 1e9, bytes(memoryview(data))
    with path.open("rb") as file:
        page_bytes, pages = struct.unpack(">16xH10xI", file.read(32))
    if path.stat().st_size < page_bytes * pages:
        raise Damaged


def _compressed_sqlite(head: bytes, stream: Any, wanted: Wanted) -> Messages:
    with tempfile.TemporaryDirectory() as directory:
        room = shutil.disk_usage(directory).free - _SPARE_DISK_BYTES
        with (copy := Path(directory, "bag.db3")).open("wb") as file:
            file.write(head)
            while block := stream.read(1 << 20):
                if file.write(block) and file.tell() > room:
                    raise VipError(f"{directory} has no room to decompress it; set TMPDIR")
        yield from _sqlite(copy, wanted)
