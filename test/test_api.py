import re
from pathlib import Path

from cscfg_tracker_ros import api

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_page_names_every_public_name():
    assert [name for name in api.__all__ if not re.search(f"`{name}[`(]", PAGE)] == []


def test_the_examples_run_and_find_their_classes(capsys):
    printed = []
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, {})
        printed.append(capsys.readouterr().out.splitlines()[-1])
    alert, *others = printed
    assert "track 1: patrol" in alert
    assert others == ["track 1 is on road 2>3", "asym"]
