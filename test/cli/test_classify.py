import json

import pytest
from grid_searches import search

from cscfg_tracker_ros.cli.main import main

GRID = ["--map", "grid:6x6:100"]
A, B, C = (0, 0), (3, 1), (4, 4)


@pytest.fixture
def classify(tmp_path, capsys):
    def run(content, *options):
        path = tmp_path / "routes.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main(["classify", str(path), *options])
        output = capsys.readouterr()
        return status, [json.loads(line) for line in output.out.splitlines()], output.err.splitlines()

    return run


def lines(*routes):
    return "".join(" ".join(map(str, route)) + "\n" for route in routes)


def test_each_route_gets_its_class_posterior_and_explanation(classify):
    equal = search((0, 0), (2, 0), (3, 3), (1, 3))
    status, found, _ = classify(lines([1, 2, 3, 10], equal, search(A, A, B, B, B), search(A, B, C, C, B, A)), *GRID)
    assert (status, [row["class"] for row in found]) == (0, ["normal", "equal", "asym", "patrol"])
    for row in found:
        assert sum(row["posterior"].values()) == pytest.approx(1)
        assert row["explanation"].partition(":")[0] == row["class"].replace("normal", "")


def test_the_end_of_an_unfinished_route_is_no_evidence(classify):
    options = [lines(search(A, B, B)), *GRID, "--set", "grammar.classes=[equal, asym, patrol]"]
    (ended,), (going_on,) = classify(*options)[1], classify(*options, "--unfinished")[1]
    assert ended["posterior"]["patrol"] < 0.1 < going_on["posterior"]["patrol"]


@pytest.mark.parametrize(
    "content",
    [
        "# mine\r\n\r\n1 8 9 2 1  # a lap\r\n".encode("utf-16"),
        "\ufeffsep=;\n1;8;9;2;1;;\n",
        '"1","8","9","2","1"',
        "[1, 8, 9, 2, 1]",
        "1 -> 8 -> 9 -> 2 -> 1",
        "1.0\t8.0\t9.0\t2.0\t1.0",
    ],
)
def test_routes_are_read_as_people_save_them(classify, content):
    status, found, _ = classify(content, *GRID)
    assert (status, found) == (0, classify("1 8 9 2 1", *GRID)[1])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("1 2", [], "--map"),
        ("1 2\n1 3", GRID, "line 2: no road leads from 1 to 3"),
        ("1 2\n#N/A,2,3", GRID, "line 2: the map has no vertex '#N/A'"),
        ("1\t2\t#REF!\t4", GRID, "line 1: the map has no vertex '#REF!'"),
        ("", GRID, "has no route"),
        ("1 2", [*GRID, "--set", "grammar.classes=[patrl]"], "did you mean 'patrol'"),
        ("1 2", [*GRID, "--set", "grammar.files=absent.cscfg"], "no file absent.cscfg"),
    ],
)
def test_a_mistake_gets_one_line_and_no_result(classify, content, options, cause):
    status, found, (line,) = classify(content, *options)
    assert (status, found) == (2, [])
    assert cause in line
