"""An object that works in a second process, while the first goes on with something else."""

import copyreg
import dataclasses
import io
import multiprocessing
import operator
import pickle
import signal
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from cscfg_tracker_ros.common.journal import Entry, Journal, note
from cscfg_tracker_ros.errors import CscfgError

Question = TypeVar("Question")
Answer = TypeVar("Answer")


class Forked(Generic[Question, Answer]):
    """Runs `work` in a copy of this process. Each `ask` is followed by one `answer`, and `close` ends the copy.

    `records` are dataclasses of several fields that are sent often. They travel as the arguments of their class,
    which is several times as fast as pickle's own way with frozen ones.
    """

    def __init__(self, work: Callable[[Question], Answer], records: Iterable[type] = ()) -> None:
        if "fork" not in multiprocessing.get_all_start_methods():
            raise CscfgError("this system cannot fork a second process")
        self._reducers = copyreg.dispatch_table | {record: _reducer(record) for record in records}
        context = multiprocessing.get_context("fork")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=self._serve, args=(work, other_end), daemon=True)
        self._process.start()
        other_end.close()

    def ask(self, question: Question) -> None:
        with suppress(ConnectionError):  # `answer` reports it.
            self._send(self._pipe, question)

    def answer(self) -> Answer:
        """Wait for the answer. An error that the work raised is raised here."""
        try:
            reply: tuple[Answer, list[Entry]] = pickle.loads(self._pipe.recv_bytes())
        except (EOFError, OSError) as error:
            raise CscfgError("the second process was killed, perhaps for lack of memory") from error
        answer, entries = reply
        for entry in entries:
            note(entry)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _serve(self, work: Callable[[Question], Answer], pipe: Connection) -> None:
        """The first process deals with Ctrl-C. However it ends, its end of the pipe closes, and that ends this one."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._pipe.close()
        entries: list[Entry] = []
        with suppress(EOFError, OSError), Journal(()) as journal:
            journal.pass_on(entries.append)
            while True:
                question = pickle.loads(pipe.recv_bytes())
                try:
                    answer: Answer | Exception = work(question)
                except Exception as error:
                    error.add_note(traceback.format_exc())
                    answer = error
                self._send(pipe, (answer, entries))
                entries.clear()

    def _send(self, pipe: Connection, value: object) -> None:
        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = self._reducers
        pickler.dump(value)
        pipe.send_bytes(stream.getbuffer())


def _reducer(record: type) -> Callable[[Any], tuple[type, tuple[Any, ...]]]:
    values = operator.attrgetter(*(field.name for field in dataclasses.fields(record)))
    return lambda instance: (record, values(instance))
