"""Objects through a pipe that has no buffer, where a read or a write may do only a part."""

import pickle
from typing import Any

LENGTH_BYTES = 8  # Bytes, for the length of the rest.


def send(pipe: Any, message: Any) -> None:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    left = memoryview(len(body).to_bytes(LENGTH_BYTES) + body)
    while left:
        left = left[pipe.write(left) :]


def receive(pipe: Any) -> Any:
    """Return the next message. Raise `EOFError` once the other end is closed."""
    return pickle.loads(_read(pipe, int.from_bytes(_read(pipe, LENGTH_BYTES))))


def _read(pipe: Any, size: int) -> bytearray:
    left = memoryview(found := bytearray(size))
    while left:
        if not (count := pipe.readinto(left)):
            raise EOFError
        left = left[count:]
    return found
