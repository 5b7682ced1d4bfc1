"""How a setting is declared, and how a value is checked against its declaration."""

import dataclasses
import functools
import math
import numbers
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from cscfg_tracker_ros.errors import SettingError

T = TypeVar("T")


@dataclass(frozen=True)
class Declaration:
    """All that is known of one setting. ROS parameters, `--set`, YAML and the reference page come from this.

    `kind` is bool, int, float or str, a tuple of one of them, or a mapping from names to either. A mapping's
    entries are set one by one, as `grammar.priors.patrol`. The range and the choices apply to every item.
    """

    name: str
    kind: Any
    default: Any
    help: str
    unit: str
    minimum: float | None
    above: float | None
    maximum: float | None
    choices: tuple[str, ...]
    live: bool

    @property
    def is_mapping(self) -> bool:
        return typing.get_origin(self.kind) is Mapping

    @property
    def allowed(self) -> str:
        """The range or the choices in words, or "" when any value will do."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = {"at least": self.minimum, "above": self.above, "at most": self.maximum}
        return " and ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)

    def check(self, value: object, entry: str = "") -> Any:
        """Return `value` as the declared type, or raise SettingError. `entry` names one entry of a mapping."""
        name = f"{self.name}.{entry}" if entry else self.name
        kind = typing.get_args(self.kind)[1] if self.is_mapping else self.kind
        if typing.get_origin(kind) is not tuple:
            return self._check_item(name, kind, value)
        if value is None or (isinstance(value, str) and not value):
            return ()
        items = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        # An empty list has no type in ROS, so [''] stands for it.
        return tuple(self._check_item(name, typing.get_args(kind)[0], item) for item in items if item != "")

    def _check_item(self, name: str, kind: type, value: object) -> Any:
        if kind is bool:
            if isinstance(value, bool):
                return value
            raise SettingError(f"{name} must be true or false, not {value!r:.60}")
        if kind is str:
            if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
                raise SettingError(f"{name} must be text, not {value!r:.60}")
            if self.choices and value not in self.choices:
                raise SettingError(f"{name} must be {self.allowed}, not {value!r:.60}")
            return str(value)
        number = _finite(value)
        if number is None or (kind is int and not number.is_integer()):
            raise SettingError(f"{name} must be a {'whole ' * (kind is int)}number, not {value!r:.60}")
        if (
            (self.minimum is not None and number < self.minimum)
            or (self.above is not None and number <= self.above)
            or (self.maximum is not None and number > self.maximum)
        ):
            raise SettingError(f"{name} must be {self.allowed}, not {number:g}")
        return value if kind is int and isinstance(value, int) else kind(number)


def setting(
    default: T,
    help: str,
    *,
    unit: str = "",
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> T:
    """Declare a field of a section. `live` says that a running node accepts a new value."""
    facts = {"help": help, "unit": unit, "choices": choices, "live": live}
    bounds = {"minimum": minimum, "above": above, "maximum": maximum}
    return dataclasses.field(default_factory=lambda: default, metadata={"default": default, **facts, **bounds})


@functools.cache
def declared_in(section: type, prefix: str) -> dict[str, Declaration]:
    """Return the declarations of a section's dataclass, by full name."""
    kinds = typing.get_type_hints(section)
    found = (Declaration(f"{prefix}.{f.name}", kinds[f.name], **f.metadata) for f in dataclasses.fields(section))
    return {declaration.name: declaration for declaration in found}


def _finite(value: object) -> float | None:
    # Text is tried too, since YAML 1.1 takes 1e-3 for text.
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
