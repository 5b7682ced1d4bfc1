"""A deep copy that is right for a running tracker, whether it is compiled or not.

`copy.deepcopy` is not. It overflows the stack on a long route or a network of roads. And it shares closures, caches and
a compiled object's methods with the original, so that the copy's callbacks would act on the original.

This one pickles and unpickles in one process. Each object of this package, and each closure, is left out of the stream
where it is met: a blank stands in for it, and its state follows later. So nothing recurses.
"""

import copyreg
import functools
import io
import pickle
import sys
from collections.abc import Iterable
from contextlib import suppress
from types import CellType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, TypeVar

from cscfg_tracker_ros.common.compiled import PACKAGE

T = TypeVar("T")

_Cache = type(functools.cache(len))
_NUMBERS = frozenset((int, float, bool, type(None)))


def deep_copy(original: T, shared: Iterable[object] = ()) -> T:
    """Return a copy. It has the `shared` objects in common with the original, and the package's global ones."""
    stream = io.BytesIO()
    writer = _Writer(stream, shared)
    writer.dump(original)
    for source, _ in writer.unfilled:  # It grows meanwhile.
        writer.dump(_state_of(source))
    stream.seek(0)
    reader = _CopyReader(stream, writer.stand_ins)
    copy: T = reader.load()
    for _, blank in writer.unfilled:
        _fill(blank, reader.load())
    return copy


class _Writer(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, shared: Iterable[object]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{PACKAGE}.")]
        constants = [value for module in modules for value in vars(module).values()]
        self.stand_ins = {id(value): value for value in (*shared, *constants)}
        self.unfilled: list[tuple[object, object]] = []
        self.dispatch_table = copyreg.dispatch_table | {
            MappingProxyType: lambda proxy: (MappingProxyType, (dict(proxy),)),
            MethodType: lambda method: (MethodType, (method.__func__, method.__self__)),
            _Cache: lambda cache: (_new_cache, (cache.__wrapped__, cache.cache_parameters())),
        }

    def persistent_id(self, value: Any) -> int | None:
        return None if type(value) in _NUMBERS or self._stand_in(value) is None else id(value)

    def _stand_in(self, value: Any) -> Any:
        """Return what the copy has in place of a value, or None if that is for pickle to make."""
        if id(value) in self.stand_ins:
            return self.stand_ins[id(value)]
        kind: Any = type(value)
        stand_in: Any
        if kind is FunctionType and value.__closure__ and _is_ours(value):
            cells = tuple(map(self._stand_in, value.__closure__))
            stand_in = FunctionType(value.__code__, value.__globals__, value.__name__, value.__defaults__, cells)
            stand_in.__kwdefaults__ = value.__kwdefaults__
        elif isinstance(value, str | type | FunctionType | ModuleType) or hasattr(kind, "__mypyc_env__"):
            stand_in = value  # A compiled closure hides its variables, so compiled code must keep none that changes.
        elif kind is CellType or _can_be_blank(kind):
            stand_in = CellType() if kind is CellType else kind.__new__(kind)
            self.unfilled.append((value, stand_in))
        else:
            return None
        self.stand_ins[id(value)] = stand_in
        return stand_in


class _CopyReader(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, stand_ins: dict[int, Any]) -> None:
        super().__init__(stream)
        self._stand_ins = stand_ins

    def persistent_load(self, key: int) -> Any:
        return self._stand_ins[key]


def _is_ours(named: type | FunctionType) -> bool:
    return str(named.__module__).startswith(f"{PACKAGE}.")


@functools.cache
def _can_be_blank(kind: Any) -> bool:
    """An object that is hashed by its value must be whole before it is put in a set. So must a container."""
    is_plain = kind.__hash__ in (object.__hash__, None) and kind.__reduce__ is object.__reduce__
    return is_plain and any(map(_is_ours, kind.__mro__)) and not issubclass(kind, tuple | list | dict | set)


def _state_of(source: Any) -> dict[str, Any]:
    """Return the attributes, of `__dict__`, of slots, or of a compiled class."""
    kind: Any = type(source)
    names = ["cell_contents"] if kind is CellType else _slots_of(kind)
    state = dict(getattr(source, "__dict__", ()))
    for name in names:
        with suppress(AttributeError, ValueError):  # It has no value yet.
            state[name] = object.__getattribute__(source, name)
    return state


@functools.cache
def _slots_of(kind: type) -> list[str]:
    members = [(name, member) for base in kind.__mro__[:-1] for name, member in vars(base).items()]
    stored = [name for name, member in members if type(member).__name__ in ("member_descriptor", "getset_descriptor")]
    compiled = getattr(kind, "__mypyc_attrs__", stored)  # Of a compiled class, properties look the same as these.
    return [name for name in stored if name in compiled and not name.endswith(("__dict__", "__weakref__"))]


def _fill(blank: object, state: dict[str, Any]) -> None:
    for name, value in state.items():
        object.__setattr__(blank, name, value)


def _new_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
