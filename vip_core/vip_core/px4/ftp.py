"""Read one small file from PX4 over MAVLink FTP, without ever waiting for an answer."""

from __future__ import annotations

import math
import struct

# Sequence, session, opcode, size, the opcode that is answered, two unused bytes and the offset.
_HEADER = struct.Struct("<HBBBBxxI")
_PAYLOAD_BYTES = 251
_END_SESSION, _OPEN_TO_READ, _READ, _ACK = 1, 4, 5, 128
_RETRY_S = 0.3  # a round trip on a slow serial link
_AGAIN_S = 15.0  # after a refusal; PX4 ends a session that was left open after 10 s
_MOST_BYTES = 200_000


class FileReader:
    """Send what `request` gives, and pass each answer to `take`."""

    def __init__(self, path: str) -> None:
        self.content: bytes | None = None
        self._path, self._read = path.encode(), b""
        self._opcode, self._sequence, self._session, self._size = _OPEN_TO_READ, 0, 0, 0
        self._due_s = -math.inf

    def request(self, now_s: float) -> bytes | None:
        """A repeat keeps its sequence number, by which PX4 knows to send the same answer."""
        if self.content is not None or now_s < self._due_s:
            return None
        self._due_s = now_s + _RETRY_S
        data = self._path if self._opcode == _OPEN_TO_READ else b""
        size = _PAYLOAD_BYTES - _HEADER.size if self._opcode == _READ else len(data)
        header = _HEADER.pack(self._sequence, self._session, self._opcode, size, 0, len(self._read))
        return (header + data).ljust(_PAYLOAD_BYTES, b"\0")

    def take(self, now_s: float, payload: bytes) -> None:
        sequence, session, opcode, size, answered, _ = _HEADER.unpack_from(payload)
        if (sequence, answered) != ((self._sequence + 1) & 0xFFFF, self._opcode):
            return
        data = payload[_HEADER.size :][:size]
        self._sequence, self._due_s = (sequence + 1) & 0xFFFF, -math.inf
        if answered == _END_SESSION:
            self.content = self._read
        elif opcode != _ACK or not data:
            self._opcode, self._read, self._due_s = _OPEN_TO_READ, b"", now_s + _AGAIN_S
        else:
            if answered == _OPEN_TO_READ:
                self._session, self._size = session, int.from_bytes(data, "little")
            else:
                self._read += data
            wanted = len(self._read) < self._size <= _MOST_BYTES
            self._opcode = _READ if wanted else _END_SESSION
