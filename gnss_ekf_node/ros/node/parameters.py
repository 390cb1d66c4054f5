"""Config as ROS parameters: descriptors, start-up values and changes at run time."""

from collections.abc import Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from ...config.declaration import Parameter, unknown_name
from ...config.idle import warn_of_idle_settings
from ...config.parameters import PARAMETERS, Config
from ...config.ros_names import is_ros_owned
from ...errors import InputError
from .arguments import Value

SIM_TIME = "use_sim_time"
_Type = RosParameter.Type
_SCALAR_TYPES = {bool: _Type.BOOL, int: _Type.INTEGER, float: _Type.DOUBLE, str: _Type.STRING}
_LIST_TYPES = {float: _Type.DOUBLE_ARRAY, str: _Type.STRING_ARRAY}


class ConfiguredNode(Node):
    """A node whose parameters are those of a Config."""

    config: Config

    def configure(self, values: Iterable[Value]) -> None:
        """Declare every parameter. Raises InputError for an unknown name or a bad value."""
        self.config = Config()
        for name, value, origin in values:
            try:
                if name == SIM_TIME:
                    is_simulated = Parameter(False, "", "").parse(name, value)
                    super().set_parameters_atomically([RosParameter(name, value=is_simulated)])
                elif not is_ros_owned(name):
                    self.config = self._updated({name: value})
            except InputError as error:
                raise InputError(f"{origin}{error}") from None
        warn_of_idle_settings(self.config)
        # In three steps, as no value tells an empty list's type and a read-only parameter takes no value.
        for name in PARAMETERS:
            self.declare_parameter(name, _type(name), ParameterDescriptor(), ignore_override=True)
        super().set_parameters_atomically([_typed(name, self.config) for name in PARAMETERS])
        for name in PARAMETERS:
            self.set_descriptor(name, _descriptor(name))
        self.add_on_set_parameters_callback(self._apply)

    def reconfigure(self, names: list[str]) -> None:
        """Called after these parameters were set."""

    def _apply(self, parameters: list[RosParameter]) -> SetParametersResult:
        values = {each.name: each.value for each in parameters if each.name in PARAMETERS}
        try:
            self.config = self._updated(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if values:
            self.reconfigure(list(values))
        return SetParametersResult(successful=True)

    def set_parameters_atomically(self, parameter_list: list[RosParameter]) -> SetParametersResult:
        """Tidies a request, such as `15` for `15.0`. Humble has no callback before rclpy's own checks."""
        theirs = [parameter for parameter in parameter_list if is_ros_owned(parameter.name)]
        values = {each.name: each.value for each in parameter_list if not is_ros_owned(each.name)}
        try:
            config = self._updated(values)
            for name in values:
                if not PARAMETERS[name].tunable and getattr(config, name) != getattr(self.config, name):
                    raise InputError(f"parameter {name} is read at start-up: restart the node to change it")
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        tuned = [name for name in values if PARAMETERS[name].tunable]
        if not (theirs or tuned):
            return SetParametersResult(successful=True)
        return super().set_parameters_atomically(theirs + [_typed(name, config) for name in tuned])

    def _updated(self, values: dict[str, Any]) -> Config:
        for name in values:
            if name not in PARAMETERS:
                raise unknown_name(name, [*PARAMETERS, SIM_TIME])
        return self.config.updated(values)


def _type(name: str) -> RosParameter.Type:
    parameter = PARAMETERS[name]
    return _LIST_TYPES[parameter.item] if parameter.item else _SCALAR_TYPES[type(parameter.default)]


def _typed(name: str, config: Config) -> RosParameter:
    value = getattr(config, name)
    return RosParameter(name, _type(name), list(value) if isinstance(value, tuple) else value)


def _descriptor(name: str) -> ParameterDescriptor:
    parameter, kind = PARAMETERS[name], _type(name)
    descriptor = ParameterDescriptor(
        name=name,
        type=kind.value,
        description=parameter.meaning + (f" Unit: {parameter.unit}." if parameter.unit else ""),
        additional_constraints=f"One of {', '.join(parameter.choices)}." if parameter.choices else "",
        read_only=not parameter.tunable,
    )
    if parameter.limits and kind == _Type.DOUBLE:
        low, high = map(float, parameter.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif parameter.limits and kind == _Type.INTEGER:
        low, high = map(int, parameter.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    return descriptor
