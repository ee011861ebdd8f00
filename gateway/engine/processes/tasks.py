"""How a task and its outcome travel between the gateway and a worker process: as pickles, on a socket of their own."""

import io
import pickle
import socket
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from typing_extensions import override


@dataclass(frozen=True)
class Raised:
    """The outcome of a task that ended with an error."""

    error: Exception


def ask(channel: socket.socket, function: Callable[..., object], arguments: Sequence[object]) -> Any:
    """Sends a task, and waits for its result or its `Raised`. Raises EOFError or OSError if the process has died.

    Pickle reads and writes in pieces, so that other threads run meanwhile and large bytes are never copied.
    multiprocessing's Pipe would hold the interpreter's lock for a whole message.
    """
    with channel.makefile("wb") as outgoing:
        _Pickler(outgoing).dump((function, arguments))
    return _received(channel)


def answer(channel: socket.socket) -> None:
    """Runs the next task, and sends its outcome. Raises EOFError or OSError if the gateway has left."""
    function, arguments = _received(channel)
    try:
        outcome = _pickled(function(*arguments))
    except Exception as error:
        outcome = _pickled_error(error)
    channel.sendall(outcome)


def _received(channel: socket.socket) -> Any:
    with channel.makefile("rb") as incoming:
        try:
            return pickle.load(incoming)
        except pickle.UnpicklingError as error:  # it was cut short
            raise EOFError from error


def _pickled(value: object) -> memoryview:
    _Pickler(buffer := io.BytesIO()).dump(value)
    return buffer.getbuffer()


def _pickled_error(error: Exception) -> memoryview:
    story = "In a worker process:\n" + "".join(traceback.format_exception(error))
    error.add_note(story)
    try:
        return _pickled(Raised(error))
    except (TypeError, AttributeError, pickle.PicklingError):  # such as lxml's, which hold their parser's log
        return _pickled(Raised(RuntimeError(story)))


class _Pickler(pickle.Pickler):
    """Copies an error by its attributes. Pickle would call its class with `args`, which few constructors take."""

    @override
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Exception) and type(value).__reduce__ is BaseException.__reduce__:
            return _blank_error, (type(value), value.args), vars(value)
        return NotImplemented


def _blank_error(kind: type[Exception], arguments: tuple[object, ...]) -> Exception:
    error = kind.__new__(kind)
    error.args = arguments
    return error
