"""Packs a batch of typed records into columns of numbers, and back, with no loss.

The annotations of a record's class say how: each field becomes a column that is named by its path, such as
`.tracklets.open.road`. So a field that a later release adds is passed over by an earlier reader, and takes its default
in a file that lacks it. Equal tuples are stored once. All loops over the records run inside built-in functions.
"""

import dataclasses
import functools
import inspect
import itertools
import json
import typing
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import IntEnum
from operator import attrgetter, itemgetter, methodcaller
from types import NoneType, UnionType
from typing import Any, TypeVar

import numpy as np

from cscfg_tracker_ros.common.text import MEBIBYTE

Item = TypeVar("Item")
Columns = dict[str, Any]

MAX_UNPACKED = 256 * MEBIBYTE
_DTYPES = {bool: "?", int: "<i8", float: "<f8"}
_flat = itertools.chain.from_iterable


def pack(kind: type[Item], records: Sequence[Item], *, without: Collection[str] = ()) -> bytes:
    """Return records as compressed columns. Fields whose paths are in `without` are left out, and need defaults."""
    columns: Columns = {}
    _split(kind, records, "", columns, without)
    arrays = {path: column for path, column in columns.items() if isinstance(column, np.ndarray)}
    header = {
        "numbers": {path: [array.dtype.str, len(array)] for path, array in arrays.items()},
        "texts": {path: column for path, column in columns.items() if path not in arrays},
    }
    # The first bytes of all numbers, then the second, and so on: the high ones then come in long runs.
    planes = [array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes() for array in arrays.values()]
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(b"".join([json.dumps(header).encode(), b"\n", *planes])) + packer.flush()


def unpack(kind: type[Item], packed: bytes) -> list[Item]:
    """Return what `pack` was given. Raise ValueError if the bytes are damaged."""
    try:
        unpacker = zlib.decompressobj()
        line, _, data = unpacker.decompress(packed, MAX_UNPACKED).partition(b"\n")
        if not unpacker.eof:
            raise ValueError("a block is cut short, or too large")
        header, offset = json.loads(line), 0
        columns: Columns = dict(header["texts"])
        for path, (dtype, count) in header["numbers"].items():
            width = np.dtype(dtype).itemsize
            planes = np.frombuffer(data, np.uint8, width * count, offset).reshape(width, count)
            columns[path] = np.ascontiguousarray(planes.T).view(dtype).ravel().tolist()
            offset += width * count
        return _join(kind, "", columns)
    except (zlib.error, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{type(error).__name__}: {error}") from error


def _split(kind: Any, values: Sequence[Any], path: str, columns: Columns, without: Collection[str]) -> None:
    def part(name: str, kind: Any, values: Any) -> None:
        _split(kind, list(values), path + name, columns, without)

    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is str:
        columns[path] = values
    elif kind in _DTYPES or _is_enum(kind):
        columns[path] = np.fromiter(values, _DTYPES.get(kind, "u1"), len(values))
    elif origin in (UnionType, typing.Union):
        part("#given", bool, (value is not None for value in values))
        part("?", _optional(arguments), (value for value in values if value is not None))
    elif origin in (Mapping, dict):
        part("#size", int, map(len, values))
        part("#key", arguments[0], _flat(values))
        part("#value", arguments[1], _flat(map(methodcaller("values"), values)))
    elif origin is tuple and arguments[-1] is not ...:
        for index, inner in enumerate(arguments):
            part(f".{index}", inner, map(itemgetter(index), values))
    elif origin is tuple:
        part("#size", int, map(len, values))
        items = list(_flat(values))
        if _is_named_tuple(arguments[0]):
            firsts: dict[object, int] = {}
            part("#first", int, map(firsts.setdefault, items, itertools.count()))
            items = list(firsts)
        part(_nesting(arguments[0]), arguments[0], items)
    else:
        for name, inner in _fields(kind).items():
            if f"{path}.{name}" not in without:
                part(f".{name}", inner, map(attrgetter(name), values))


def _join(kind: Any, path: str, columns: Columns) -> list[Any]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is str or kind in _DTYPES:
        return list(columns[path])
    if _is_enum(kind):
        return list(map({int(member): member for member in kind}.__getitem__, columns[path]))
    if origin in (UnionType, typing.Union):
        given = iter(_join(_optional(arguments), f"{path}?", columns))
        return [next(given, None) if is_given else None for is_given in columns[f"{path}#given"]]
    if origin in (Mapping, dict):
        keys, values = _join(arguments[0], f"{path}#key", columns), _join(arguments[1], f"{path}#value", columns)
        return list(map(dict, _rows(tuple(zip(keys, values, strict=True)), columns[f"{path}#size"])))
    if origin is tuple and arguments[-1] is not ...:
        return list(zip(*(_join(inner, f"{path}.{n}", columns) for n, inner in enumerate(arguments)), strict=True))
    if origin is tuple:
        items = _join(arguments[0], path + _nesting(arguments[0]), columns)
        if (firsts := columns.get(f"{path}#first")) is not None:
            items = list(map(dict(zip(dict.fromkeys(firsts), items, strict=True)).__getitem__, firsts))
        return list(_rows(tuple(items), columns[f"{path}#size"]))
    fields = [_field(kind, name, f"{path}.{name}", columns) for name in _fields(kind)]
    if _is_named_tuple(kind):
        return list(map(functools.partial(tuple.__new__, kind), zip(*fields, strict=False)))
    return list(map(kind, *fields))


def _field(kind: Any, name: str, path: str, columns: Columns) -> Any:
    """Return a field's column, or else its default without end."""
    if any(key == path or key.startswith((f"{path}.", f"{path}#")) for key in columns):
        return _join(_fields(kind)[name], path, columns)
    factories: dict[str, Callable[[], object] | Any] = {}
    if dataclasses.is_dataclass(kind):
        factories = {field.name: field.default_factory for field in dataclasses.fields(kind)}
    default = inspect.signature(kind).parameters[name].default
    if default is inspect.Parameter.empty:
        raise KeyError(path)
    return itertools.repeat(factories[name]() if callable(factories.get(name)) else default)


def _nesting(item: Any) -> str:
    """Return what the path of a tuple's items adds to its own. Items that are containers have sizes too."""
    return "#item" if typing.get_origin(item) in (tuple, Mapping, dict) else ""


def _rows(items: tuple[Any, ...], sizes: list[int]) -> "map[tuple[Any, ...]]":
    ends = list(itertools.accumulate(sizes))
    return map(items.__getitem__, map(slice, [0, *ends], ends))


@functools.cache
def _fields(kind: type) -> dict[str, Any]:
    if not (dataclasses.is_dataclass(kind) or _is_named_tuple(kind)):
        raise NotImplementedError(f"a field of the type {kind} cannot be stored")
    return typing.get_type_hints(kind)


def _optional(arguments: tuple[Any, ...]) -> Any:
    (kind,) = (argument for argument in arguments if argument is not NoneType)
    return kind


def _is_enum(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, IntEnum)


def _is_named_tuple(kind: object) -> bool:
    return hasattr(kind, "_fields")
