"""Settings as ROS parameters: read from overrides, declared with descriptors, and changed at run time."""

import logging
import typing
from collections.abc import Callable, Collection, Mapping

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from cscfg_tracker_ros.errors import CscfgError, SettingError, nearest_hint
from cscfg_tracker_ros.settings import Settings, declarations, find_declaration
from cscfg_tracker_ros.settings.declaration import Declaration

_log = logging.getLogger(__name__)


class Parameters:
    """Keeps a node's parameters and its `settings` equal.

    Every setting that the node is started with is checked, so one file can serve all nodes, but only those of
    `sections` are declared. `configure` is given the settings after each change, and raises CscfgError to refuse it.
    """

    def __init__(self, node: Node, sections: Collection[str], configure: Callable[[Settings], None]) -> None:
        self._node, self._sections, self._configure = node, sections, configure
        self._built_in = set(node.get_parameters_by_prefix(""))
        self.settings = Settings().with_values(self._given())
        values = self.settings.as_values().items()
        own: list[typing.Any] = [
            (name, ros_value(value), _describe(name)) for name, value in values if self._is_own(name)
        ]
        node.declare_parameters("", own, ignore_override=True)
        node.add_pre_set_parameters_callback(lambda parameters: [_as_declared(item) for item in parameters])
        node.add_on_set_parameters_callback(self._change)

    def _given(self) -> dict[str, object]:
        # rclpy has no public way to see an override that is not declared, and would ignore a misspelt one.
        given = {name: item.value for name, item in self._node._parameter_overrides.items()}
        foreign = {name for name in given if _is_foreign(name)} - self._built_in
        if foreign:
            _log.warning("ignoring parameters that are not settings of this package: %s", ", ".join(sorted(foreign)))
        return {name: _plain(value) for name, value in given.items() if name not in foreign | self._built_in}

    def _is_own(self, name: str) -> bool:
        return name.partition(".")[0] in self._sections

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {item.name: _plain(item.value) for item in parameters if item.name not in self._built_in}
        try:
            self._check_changeable(values)
            settings = self.settings.with_values(values)
            self._configure(settings)
        except CscfgError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)

    def _check_changeable(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            declaration, _ = find_declaration(name)
            if not self._is_own(name):
                raise SettingError(f"{self._node.get_name()} does not use {name}; set it on the node that does")
            if not declaration.live:
                raise SettingError(f"{name} can only be set when the node starts")
            if value is None:
                raise SettingError(f"{name} cannot be deleted; set another value")


def ros_value(value: object) -> object:
    """Return a setting's value as ROS can hold it. An empty list has no type there, so [''] stands for it."""
    return (list(value) or [""]) if isinstance(value, tuple) else value


def _plain(value: typing.Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else value


def _is_foreign(name: str) -> bool:
    """Tell a parameter of other nodes, as a file for a whole robot has under /**, from a misspelt one of ours."""
    known = declarations()
    if name.partition(".")[0] in typing.get_type_hints(Settings):
        return False
    return not (nearest_hint(name, known) or nearest_hint(name, (key.partition(".")[2] for key in known)))


def _as_declared(parameter: Parameter) -> Parameter:
    """Turn 5 into 5.0, and the like. A bad value is left for the check that can give a reason."""
    if parameter.value is None:
        return parameter
    try:
        declaration, entry = find_declaration(parameter.name)
        return Parameter(parameter.name, value=ros_value(declaration.check(_plain(parameter.value), entry)))
    except SettingError:
        return parameter


def _describe(name: str) -> ParameterDescriptor:
    declaration, _ = find_declaration(name)
    return ParameterDescriptor(
        description=declaration.help + (f" [{declaration.unit}]" if declaration.unit else ""),
        additional_constraints=declaration.allowed,
        read_only=not declaration.live,
        dynamic_typing=True,
        **_range(declaration),
    )


def _range(declaration: Declaration) -> dict[str, object]:
    low, high = declaration.above if declaration.minimum is None else declaration.minimum, declaration.maximum
    if low is None or high is None or declaration.kind not in (int, float):
        return {}
    if declaration.kind is int:
        return {"integer_range": [IntegerRange(from_value=int(low), to_value=int(high), step=1)]}
    return {"floating_point_range": [FloatingPointRange(from_value=float(low), to_value=float(high))]}
