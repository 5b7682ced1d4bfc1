"""Settings as ROS parameters, from real parameter files and through the real services."""

import pytest

services = pytest.importorskip("rcl_interfaces.srv")


def start_with(ros, tmp_path, name, text, encoding="utf-8"):
    path = tmp_path / "my parameters.yaml"
    path.write_text(f"/**:\n  ros__parameters:\n    {text}\n", encoding=encoding)
    return ros.start(name, {}, "--params-file", str(path))


def value_of(ros, node, name):
    from rclpy.parameter import parameter_value_to_python

    request = services.GetParameters.Request(names=[name])
    return parameter_value_to_python(
        ros.session.call(services.GetParameters, f"{node}/get_parameters", request).values[0]
    )


def test_whole_numbers_are_taken_and_live_values_are_checked(ros, tmp_path):
    text = """radar: {sigma_range: 6, footprint: [0, 0, 900, 900]}
    map: {vertex_ids: [1, 2], vertex_positions: [0, 0, 100, 0], roads: ['1 - 2']}
    wheel_diameter: 0.3"""
    base = start_with(ros, tmp_path, "base_tracker", text, "utf-8-sig")
    assert repr(value_of(ros, "/base_tracker", "radar.sigma_range")) == "6.0"
    assert "has 2 roads" in base.output and "wheel_diameter" in base.output

    assert ros.set("/base_tracker", "radar.sigma_range", 8).successful
    assert ros.set("/base_tracker", "radar.footprint", [""]).successful
    assert ros.set("/base_tracker", "use_sim_time", True).successful
    for name, value, reason in [
        ("radar.sigma_range", -1, "must be above 0"),
        ("radar.sigma_range", 0.0, "must be above 0"),
        ("radar.sigma_range", "wide", "must be a number"),
        ("radar.sigma_range", None, "cannot be deleted"),
        ("radar.sigma_rang", 5, "did you mean 'radar.sigma_range'"),
        ("radar.footprint", [0, 0, 1], "x_min, y_min, x_max, y_max"),
        ("tracker.filter", "particle", "read-only"),
        ("map.zones.depot", [0, 0, 5], "only be set when the node starts"),
        ("grammar.classes", ["patrol"], "does not use"),
    ]:
        result = ros.set("/base_tracker", name, value)
        assert not result.successful and reason in result.reason
    assert repr(value_of(ros, "/base_tracker", "radar.sigma_range")) == "8.0"

    request = services.DescribeParameters.Request(names=["radar.sigma_range"])
    (described,) = ros.session.call(
        services.DescribeParameters, "/base_tracker/describe_parameters", request
    ).descriptors
    assert "[m]" in described.description and "above 0" in described.additional_constraints


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("radar: {sigma_rang: 5}", "unknown setting 'radar.sigma_rang'; did you mean 'radar.sigma_range'?"),
        ("sigma_rang: 5", "did you mean 'radar.sigma_range'?"),
        ("radar: {sigma_range: -5}", "radar.sigma_range must be above 0"),
        ("map: {source: nowhere.osm}", "nowhere.osm"),
        ("map: {origin: [48, 15.6]}", "write 48.0, not 48"),
    ],
)
def test_a_bad_parameter_ends_the_node_with_one_line(ros, tmp_path, text, cause):
    process = start_with(ros, tmp_path, "base_tracker", text)
    assert process.popen.wait(120) == 2
    assert cause in process.output.splitlines()[-1] and "Traceback" not in process.output
