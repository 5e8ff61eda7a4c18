import pytest

LAYOUT = """\
id,lat,lon,value
gate,46.4319,-120.2281,1
pump,46.4342,-120.2268,3
ridge,46.4371,-120.2312,2
pond,46.4336,-120.2355,2
barn,46.4288,-120.2332,1
"""
MISSION = """\
name = "Farm"

[sensors]
file = "farm.csv"

[base]
lat = 46.4310
lon = -120.2290
"""


@pytest.fixture(autouse=True)
def farm(tmp_path, monkeypatch):
    """The working folder, with farm.toml and farm.csv: five sensors worth 9, all within one battery."""
    (tmp_path / "farm.csv").write_text(LAYOUT)
    (tmp_path / "farm.toml").write_text(MISSION)
    monkeypatch.chdir(tmp_path)
    return tmp_path
