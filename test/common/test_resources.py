import pytest

from cscfg_tracker_ros.common import resources
from cscfg_tracker_ros.errors import CscfgError


@pytest.mark.parametrize("packages", ["lib/python3.12/site-packages", "lib/python3/dist-packages", "."])
def test_an_install_finds_the_share_folder_of_its_prefix(tmp_path, monkeypatch, packages):
    share = tmp_path / "share" / "cscfg_tracker_ros"
    share.mkdir(parents=True)
    (share / "package.xml").touch()
    monkeypatch.setattr(resources, "__file__", str(tmp_path / packages / "cscfg_tracker_ros/common/resources.py"))
    assert resources.config_folder() == share / "config"


def test_the_shipped_files_are_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (resources.config_folder() / "grammars" / "patrol.cscfg").is_file()
    assert (resources.message_folder() / "Scan.msg").is_file()


def test_a_copy_of_the_code_alone_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "__file__", str(tmp_path / "cscfg_tracker_ros/common/resources.py"))
    with pytest.raises(CscfgError, match="no share/cscfg_tracker_ros folder"):
        resources.config_folder()
